import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { Client, basic, signedIn } from '../helpers/app.js'
import { commandsDuring, needsRedis, startCluster, startRedis } from '../helpers/redis.js'
import { handleOf, put, refresh, status, statuses, stored, tokenLogin, tokenStatus } from '../sessions/site.js'
import { on, startNodes } from './nodes.js'

const options = { session: { maxPerUser: 3 } }
const loginsAtOnce = async (nodes, id) => {
  const browsers = Array.from({ length: 20 }, (_, index) => new Client(nodes[index % 2]))
  const answers = await Promise.all(browsers.map((browser, index) => browser.login(id, { rememberMe: index % 3 === 0 })))
  return { taken: answers.filter(({ statusCode }) => statusCode === 200).length, live: (await statuses(browsers)).filter((code) => code === 200).length }
}

/** Runs `second` between the read and the write that `first` makes on `node`, and resolves to the result of `first`. */
async function interleaved (node, first, second) {
  await node.call('holdWrites')
  const result = first()
  await node.call('writeHeld')
  await second()
  await node.call('releaseWrites')
  return result
}

async function suite (t, [a, b]) {
  await t.test('a logout, a kick-out and a revocation hold on the other node when the call returns', async (t) => {
    const browsers = [await signedIn(a, 'ann'), await signedIn(a, 'ann'), await signedIn(a, 'ann', { rememberMe: true })]
    const there = browsers.map((browser) => browser.copy(b))
    const pair = await tokenLogin(a, 'ann')
    const answers = async () => [...await statuses(there), await tokenStatus(b, pair)]
    t.strictSame(await answers(), [200, 200, 200, 200])
    await browsers[0].post('/logout')
    t.strictSame(await answers(), [401, 200, 200, 200])
    await a.call('end', 'ann', await handleOf(browsers[1]))
    t.strictSame(await answers(), [401, 401, 200, 200])
    await a.call('endAll', 'ann')
    t.strictSame(await answers(), [401, 401, 401, 401])
  })

  await t.test('invalidate holds on the other node when the call returns', async (t) => {
    const kim = await signedIn(b, 'kim')
    await b.call('setRoles', 'kim', ['admin'])
    t.equal(await status(kim, '/admin'), 403)
    await a.call('invalidate', 'kim')
    t.equal(await status(kim, '/admin'), 200)
  })

  await t.test('requests on two nodes that set different attributes lose none', async (t) => {
    const kim = await signedIn(a, 'kim')
    const keys = Array.from({ length: 20 }, (_, index) => `key-${index}`)
    await Promise.all(keys.map((key, index) => put(kim.copy([a, b][index % 2]), key, key)))
    t.strictSame(await Promise.all(keys.map((key) => stored(kim, key))), keys)
  })

  await t.test('a slow request that writes after a logout on the other node revives nothing', async (t) => {
    const kim = await signedIn(a, 'kim')
    const late = kim.post('/slow')
    await a.call('slowReached')
    await kim.copy(b).post('/logout')
    await a.call('slowOpen')
    t.strictSame([(await late).json().code, await status(kim)], ['SHIRO_SESSION_ENDED', 401])
  })

  await t.test('maxPerUser holds under concurrent logins on two nodes', async (t) => {
    t.strictSame(await loginsAtOnce([a, b], 'bob'), { taken: 20, live: 3 })
    await interleaved(a, () => signedIn(a, 'bob'), () => signedIn(b, 'bob'))
    t.equal((await b.call('list', 'bob')).length, 3, 'also when both have read the record before either writes')
  })

  await t.test('a login and an endAll that cross on two nodes leave no login', async (t) => {
    const refused = await interleaved(a, () => new Client(a).login('bob'), () => sleep(5).then(() => b.call('endAll', 'bob')))
    t.equal(refused.json().code, 'SHIRO_SESSION_ENDED')
    t.equal(await interleaved(a, () => a.call('endAll', 'bob'), () => signedIn(b, 'bob')), 1)
    t.strictSame(await b.call('list', 'bob'), [])
  })

  await t.test('parallel guesses on two nodes share one count', async (t) => {
    const answers = await Promise.all(Array.from({ length: 30 }, (_, index) => new Client([a, b][index % 2]).login('nobody')))
    t.strictSame(answers.map(({ statusCode }) => statusCode).sort(), [...Array(10).fill(401), ...Array(20).fill(429)])
  })
}

await t.test('two processes on one Redis', needsRedis, async (t) => {
  const redis = await startRedis(t)
  const [a, b] = await startNodes(t, on(redis, { options }))
  await suite(t, [a, b])

  await t.test('an ordinary signed-in request is one read, and writes nothing', async (t) => {
    const ann = (await signedIn(a, 'ann', { rememberMe: true })).copy(b)
    const pair = await tokenLogin(a, 'ann')
    const commands = await commandsDuring(redis, async () => {
      for (let request = 0; request < 5; request++) t.strictSame([await status(ann, '/admin'), await tokenStatus(b, pair)], [200, 200])
      t.strictSame(await statuses([new Client(b), Object.assign(new Client(b), { cookies: new Map([['__Host-shiro-session', 'A'.repeat(92)]]) })]), [401, 401])
    })
    t.strictSame(commands.map(([name]) => name), Array(10).fill('hmget'), 'and an anonymous one is none')
  })

  await t.test('no credential is ever sent to Redis, and every key has a TTL', async (t) => {
    const issued = []
    const commands = await commandsDuring(redis, async () => {
      const ann = new Client(a)
      const steps = [
        () => put(ann, 'cart', 'tea'), () => ann.login('ann', { rememberMe: true }), () => ann.post('/run-as', { realm: 'memory', id: 'bob' }),
        () => ann.restart().get('/me'), () => put(new Client(b), 'cart', 'tea'),
      ]
      for (const step of steps) issued.push(...(await step()).cookies.map(({ value }) => value))
      const pair = await tokenLogin(a, 'ann')
      issued.push(pair.refresh_token, (await refresh(b, pair)).json().refresh_token, pair.access_token.split('.')[2])
      await b.inject({ url: '/basic', headers: basic('ann') })
      await ann.login('typed-by-mistake', { password: 'a-wrong-password' })
    })
    t.equal(issued.length, 10)
    const pieces = (text) => [text, ...[[1, 17], [17, 49]].map((range) => Buffer.from(text, 'base64url').toString('base64url', ...range))]
    const sent = commands.flat().join(' ')
    t.match(sent, '"memory","ann"')
    t.strictSame([...issued.flatMap(pieces), 'ann-pw', 'a-wrong-password', 'typed-by-mistake'].filter((secret) => sent.includes(secret)), [])
    t.strictSame(commands.filter(([name]) => /^(keys|scan)$/i.test(name)), [])
    const keys = await redis.call('KEYS', '*')
    t.strictSame([...new Set(keys.map((key) => key.slice(0, 8)))].sort(), ['shiro:a:', 'shiro:t:', 'shiro:u:'])
    t.strictSame((await Promise.all(keys.map((key) => redis.call('PTTL', key)))).filter((ttl) => ttl === -1), [])
  })

  await t.test("onMaxPerUser: 'refuse' holds under concurrent logins on two nodes", async (t) => {
    const refusing = await startNodes(t, on(redis, { options: { name: 'refusing', session: { maxPerUser: 3, onMaxPerUser: 'refuse' } } }))
    t.strictSame(await loginsAtOnce(refusing, 'bob'), { taken: 3, live: 3 })
    for (const node of refusing) await signedIn(node, 'kim')
    const late = await interleaved(refusing[0], () => new Client(refusing[0]).login('kim'), () => signedIn(refusing[1], 'kim'))
    t.equal(late.json().code, 'SHIRO_TOO_MANY_SESSIONS', 'of two that saw the last place free, one gets it')
  })
})

await t.test('two processes on Redis Cluster', needsRedis, async (t) => {
  await suite(t, await startNodes(t, { cluster: (await startCluster(t)).nodes, timeout: '30s', options }))
})
