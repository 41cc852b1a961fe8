import pg from 'pg'
import t from 'tap'
import { sqlRealm } from 'fastify-shiro/sql'
import { needsPostgres, startPostgres } from '../helpers/postgres.js'
import { until } from '../helpers/servers.js'
import { drive, failure } from './calls.js'
import { sqlSuite } from './sql-suite.js'

t.test('sqlRealm on PostgreSQL', { ...needsPostgres(), timeout: 170_000 }, async (t) => {
  const database = await startPostgres()
  const { pool } = database
  t.teardown(database.close)
  await sqlSuite(t, database, 'bytea')

  await t.test('a query function with numbered placeholders', async (t) => {
    const { login, grants } = drive(sqlRealm({ query: (sql, values) => pool.query(sql, values), placeholders: '$1' }))
    t.strictSame((await grants(await login('ann', 'secret'))).permissions.sort(), ['doc:edit', 'doc:read'])
  })

  await t.test('an idle connection that the server ends does not end the process', async (t) => {
    const bare = new pg.Pool({ ...pool.options, application_name: 'bare' })
    t.teardown(() => bare.end())
    const { login } = drive(sqlRealm({ pool: bare }))
    await login('ann', 'secret')
    await pool.query("select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'bare'")
    await until('the pool to drop its connection', () => bare.totalCount === 0)
    t.match(await login('ann', 'secret'), { id: 'ann' })
  })

  await t.test('an error that quotes a bound value loses its message', async (t) => {
    const realm = sqlRealm({ pool, authenticationQuery: 'select * from users where now() > ?::timestamp' })
    const shown = await failure(drive(realm).login('typed-in-the-wrong-box', 'pw'))
    t.match(shown, /22007/)
    t.notMatch(shown, /wrong-box/)
  })
})
