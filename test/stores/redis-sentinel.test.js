import { Redis } from 'ioredis'
import t from 'tap'
import { redisStore } from 'fastify-shiro/redis'
import { needsRedis, owned, startSentinel } from '../helpers/redis.js'
import { until } from '../helpers/servers.js'
import { contract, put } from './contract.js'

t.test('Sentinel', needsRedis, async (t) => {
  const group = await startSentinel(t)
  const client = owned(t, new Redis({ ...group.options, failoverDetector: true }))
  await t.test('the contract', (t) => contract(t, redisStore(client, { timeout: '30s' })))

  await t.test('service moves to the replica when the primary freezes', async (t) => {
    await put(redisStore(client, { timeout: '30s' }), 'u:ann', { a: '1' })
    await group.replicated()
    group.primary.freeze()
    const store = redisStore(client, { timeout: 200 })
    await t.rejects(store.read('u:ann', ['a']), { code: 'SHIRO_STORE_UNAVAILABLE' })
    t.strictSame(await until('the failover', () => store.read('u:ann', ['a'])), ['1'])
    await until('a write', () => put(store, 'u:ann', { a: '2' }))
    t.equal(await group.replica.call('HGET', 'shiro:u:ann', 'a'), '2')
  })
})
