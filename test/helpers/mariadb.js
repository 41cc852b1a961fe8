import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import mysql from 'mysql2'
import { findBinary, freePort, needs, startProcess, until } from './servers.js'

export const needsMariadb = () => needs('mariadbd', 'mariadb-server')

/** An empty MariaDB with a pool on it. `stop` and `start` keep the data; `close` removes it. */
export async function startMariadb () {
  const folder = mkdtempSync(join(tmpdir(), 'shiro-mariadb-'))
  const common = [
    '--no-defaults', `--datadir=${folder}`, '--innodb-log-file-size=4M', '--innodb-buffer-pool-size=16M', '--character-set-server=utf8mb4',
    ...(process.getuid() === 0 ? ['--user=root'] : []),
  ]
  execFileSync(findBinary('mariadb-install-db'), [...common, '--auth-root-authentication-method=normal', '--skip-name-resolve'], { stdio: 'pipe' })
  const port = await freePort()
  const callbackPool = mysql.createPool({ host: '127.0.0.1', port, user: 'root', database: 'test' })
  const pool = callbackPool.promise()
  let server

  async function start () {
    server = startProcess(findBinary('mariadbd'), [
      ...common, `--port=${port}`, '--bind-address=127.0.0.1', `--socket=${join(folder, 'socket')}`,
    ])
    await until('MariaDB', () => pool.query('select 1'))
  }
  const stop = () => server.stop('SIGTERM')
  await start()

  return {
    pool,
    callbackPool,
    start,
    stop,
    run: async (sql, values) => (await pool.query(sql, values))[0],
    async close () {
      await pool.end()
      await stop()
      rmSync(folder, { recursive: true, force: true })
    },
  }
}
