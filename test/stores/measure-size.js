// Prints the Redis memory that one login takes: node test/stores/measure-size.js
import Fastify from 'fastify'
import shiro from 'fastify-shiro'
import { redisStore } from 'fastify-shiro/redis'
import { connect, startRedis } from '../helpers/redis.js'

const LOGINS = 6000
const headers = { 'user-agent': 'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36' }
const realm = { name: 'users', authenticate: ({ username }) => ({ id: username }) }
const CASES = [
  { name: 'session, one a user', perUser: 1 },
  { name: 'session with remember-me, one a user', perUser: 1, rememberMe: true },
  { name: 'session, three a user', perUser: 3 },
]

const teardowns = []
const scope = { teardown: (work) => teardowns.unshift(work) }
const client = connect(scope, await startRedis(scope))
const used = async () => Number(/used_memory:(\d+)/.exec(await client.info('memory'))[1])
const app = await Fastify().register(shiro, { realms: [realm], urls: { '/login': 'authc' }, store: redisStore(client, { timeout: '30s' }), throttle: false })
const login = (id, rememberMe) => app.inject({ method: 'POST', url: '/login', headers, remoteAddress: '203.0.113.100', payload: { username: id, password: 'any', rememberMe } })

await login('warm-up')
for (const listpackValue of [64, 1024]) {
  await client.config('SET', 'hash-max-listpack-value', listpackValue)
  for (const { name, perUser, rememberMe } of CASES) {
    await client.flushall()
    const before = await used()
    for (let index = 0; index < LOGINS; index++) await login(String(10_000_000 + Math.floor(index / perUser)), rememberMe)
    if (await client.dbsize() !== LOGINS / perUser) throw new Error('Some logins failed')
    console.log(`hash-max-listpack-value ${listpackValue}, ${name}: ${Math.round((await used() - before) / LOGINS)} bytes`)
  }
}
for (const teardown of teardowns) await teardown()
