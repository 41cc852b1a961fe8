import { Agent, request } from 'node:http'
import { setImmediate as nextTurn } from 'node:timers/promises'
import Fastify from 'fastify'
import shiro from 'fastify-shiro'
import { serve } from './process.js'

const USER_AGENT = 'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36'
/** The store looks for expired records every 30 seconds. */
const WATCH = 45_000

const app = Fastify({ trustProxy: '127.0.0.1' })
await app.register(shiro, {
  realms: [{ name: 'users', authenticate: ({ username }) => ({ id: username }) }],
  urls: { '/login': 'authc' },
})
const url = await app.listen({ host: '127.0.0.1', port: 0 })
const agent = new Agent({ keepAlive: true })

const logIn = (index) => new Promise((resolve, reject) => {
  const headers = { 'content-type': 'application/json', 'user-agent': USER_AGENT, 'x-forwarded-for': `203.0.113.${index % 250}` }
  request(`${url}/login`, { method: 'POST', agent, headers }, (response) =>
    response.statusCode === 200 ? response.resume().on('end', resolve) : reject(new Error(`A login gave ${response.statusCode}`)))
    .end(JSON.stringify({ username: `user${index}`, password: 'pw' }))
})

async function logInAll (from, to) {
  let next = from
  await Promise.all(Array.from({ length: 16 }, async () => {
    while (next < to) await logIn(next++)
  }))
}

function heap () {
  globalThis.gc()
  return process.memoryUsage().heapUsed
}

let empty

serve({
  async fill (count) {
    // Fills the caches, whose size does not depend on the number of sessions.
    await logInAll(-10_000, 0)
    empty = heap()
    await logInAll(0, count)
    if ((await app.shiro.sessions.list({ realm: 'users', id: 'user0' })).length !== 1) throw new Error('The store has evicted sessions')
    return heap() - empty
  },

  /** The longest time between two turns of the event loop, garbage collection included. */
  async expire () {
    const { now } = Date
    Date.now = () => now() + 3_600_000
    let longestPause = 0
    for (let last = performance.now(), end = last + WATCH; last < end;) {
      await nextTurn()
      longestPause = Math.max(longestPause, -last + (last = performance.now()))
    }
    return { longestPause, left: heap() - empty }
  },
})
