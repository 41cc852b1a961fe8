import { once } from 'node:events'
import { createServer } from 'node:net'
import t from 'tap'
import { run } from './run.js'

const USERS = '[users]\nann = hunter2, admin\n'
const check = (t, text, ...args) => run(['check', 'shiro.ini', ...args], { cwd: t.testdir({ 'shiro.ini': text }) })

t.test('a sound file passes, with its warnings and without its passwords', async (t) => {
  const { code, stdout } = await check(t, `${USERS}[urls]\n/admin/** = authc, roles[admin]\n/** = anon\n`)
  t.equal(code, 0)
  t.match(stdout, /^warning: .*plain[^]*shiro\.ini is fine\n$/)
  t.notMatch(stdout, 'hunter2')
})

t.test('an error fails the check, with its line', async (t) => {
  t.match(await check(t, `${USERS}[urls]\n/** = auhtc\n`), { code: 1, stdout: /^error: .*4.*Did you mean "authc"/m })
})

t.test('shadowed rules and login loops fail the check', async (t) => {
  const { code, json } = await check(t, `${USERS}[urls]\n/** = authc, roles[admin]\n/help = anon\n`, '--json')
  t.strictSame([code, json.ok, json.errors, json.findings.map(({ kind }) => kind)], [1, false, [], ['shadowed-rule', 'login-loop']])
})

const CUSTOM = '[main]\ntenant = com.example.TenantFilter\ndb = com.example.DbRealm\n[urls]\n/** = authcBasic, tenant\n'

t.test('Java classes that nothing stands in for fail the check', async (t) => {
  t.match(await check(t, CUSTOM), { code: 1, stdout: /tenant[^]*db/ })
})

t.test('--filter and --realm name what the application will supply', async (t) => {
  t.match(await check(t, CUSTOM, '--filter', 'tenant', '--realm', 'db'), { code: 0, stdout: /is fine/ })
})

t.test('--encoding reads a file that is not UTF-8', async (t) => {
  t.match(await check(t, Buffer.from(`# für\n${USERS}[urls]\n/** = authc\n`, 'latin1'), '--encoding', 'latin1'), { code: 0, stdout: /is fine/ })
})

t.test('the directory that a file names is not contacted', async (t) => {
  let connections = 0
  const server = createServer((socket) => { connections++; socket.destroy() }).listen(0, '127.0.0.1')
  t.teardown(() => server.close())
  await once(server, 'listening')
  const { code, stdout } = await check(t, `[main]
ldap = org.apache.shiro.realm.ldap.DefaultLdapRealm
ldap.userDnTemplate = uid={0},dc=example
ldap.contextFactory.url = ldaps://127.0.0.1:${server.address().port}
[urls]
/** = authcBasic
`)
  t.strictSame([code, connections], [0, 0], stdout)
})

t.test('a file that cannot be read gets exit code 2', async (t) => {
  t.match(await run(['check', 'missing.ini']), { code: 2, stdout: /^$/, stderr: /missing\.ini.*SHIRO_INI_UNREADABLE/ })
})
