import { Cluster } from 'ioredis'
import t from 'tap'
import { redisStore } from 'fastify-shiro/redis'
import { needsRedis, owned, startCluster } from '../helpers/redis.js'
import { until } from '../helpers/servers.js'
import { contract, put } from './contract.js'

t.test('Cluster', needsRedis, async (t) => {
  const { servers, nodes } = await startCluster(t)
  const keys = Array.from({ length: 30 }, (_, index) => `u:${index}`)

  for (const options of [{}, { keyPrefix: 'app:', lazyConnect: true, enableAutoPipelining: true }]) {
    await t.test(JSON.stringify(options), async (t) => {
      const store = redisStore(owned(t, new Cluster(nodes, options)), { timeout: '30s' })
      await contract(t, store)
      await Promise.all(servers.map((server) => server.call('SCRIPT', 'FLUSH')))
      await Promise.all(keys.map((key) => put(store, key, { key })))
      t.strictSame((await Promise.all(keys.map((key) => store.read(key, ['key'])))).flat(), keys, 'calls in one tick reach their own shards')
    })
  }

  await t.test('a frozen shard fails only its own keys', async (t) => {
    const store = redisStore(owned(t, new Cluster(nodes)))
    const readAll = () => Promise.all(keys.map((key) => store.read(key, ['key'])))
    await until('the client to connect', readAll)
    const held = await servers[0].call('KEYS', 'shiro:u:*')
    servers[0].freeze()
    const results = await Promise.allSettled(keys.map((key) => store.read(key, ['key'])))
    t.strictSame(results.map(({ reason }) => reason?.code), keys.map((key) => held.includes(`shiro:${key}`) ? 'SHIRO_STORE_UNAVAILABLE' : undefined))
    t.equal(new Set(results.map(({ status }) => status)).size, 2, 'keys are spread over the shards')
    servers[0].thaw()
    t.strictSame((await until('the shard to answer', readAll)).flat(), keys)
  })
})
