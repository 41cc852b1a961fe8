import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { startChild } from './process.js'
import { logIn } from './work.js'

const SCRIPT = fileURLToPath(new URL('load.lua', import.meta.url))

/** Starts one of apps.js in a process of its own. `load` puts wrk on it, and throws unless every answer is 200. */
export async function startContestant (t, app, options = {}) {
  const call = startChild(t, 'server.js')
  const { url, requests: given } = await call('start', app, options)
  const requests = Array.isArray(given) ? given : await logIn(url, given.sessions)
  const folder = mkdtempSync(join(tmpdir(), 'shiro-bench-'))
  t.teardown(() => rmSync(folder, { recursive: true }))
  const file = join(folder, 'requests')
  writeFileSync(file, requests.map((request) => request.join('\t')).join('\n'))

  const [path, header] = requests[0]
  if (header !== undefined && (await fetch(url + path)).ok) throw new Error(`${app} answers without credentials`)

  let sent = 0
  async function load (seconds, connections = 32) {
    const before = await call('cpuSeconds')
    const { stdout } = await promisify(execFile)('wrk', ['-t1', `-c${connections}`, `-d${seconds}s`, '-s', SCRIPT, url, '--', file, String(sent)])
    const cpuSeconds = await call('cpuSeconds') - before
    const result = JSON.parse(stdout.trimEnd().split('\n').at(-1))
    if (result.failed > 0 || result.requests === 0) throw new Error(`${app}: ${result.failed} of ${result.requests} answers were not 200`)
    // Past the requests that were still under way, so that no token comes twice in a row.
    sent += result.requests + 2 * connections
    return { ...result, perCpuSecond: result.requests / cpuSeconds }
  }
  return { url, load }
}
