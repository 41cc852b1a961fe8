import { setImmediate as nextTurn } from 'node:timers/promises'
import Fastify from 'fastify'
import shiro from 'fastify-shiro'
import { serve } from './process.js'

/** The store looks for expired records every 30 seconds. */
const WATCH = 45_000

const app = Fastify({ trustProxy: '127.0.0.1' })
await app.register(shiro, {
  realms: [{ name: 'users', authenticate: ({ username }) => ({ id: username }) }],
  urls: { '/login': 'authc' },
})

function heap () {
  globalThis.gc()
  return process.memoryUsage().heapUsed
}

serve({
  start: () => app.listen({ host: '127.0.0.1', port: 0 }),
  heap,
  sessionsOf: async (id) => (await app.shiro.sessions.list({ realm: 'users', id })).length,

  /** The longest time between two turns of the event loop, garbage collection included. */
  async expire () {
    const { now } = Date
    Date.now = () => now() + 3_600_000
    let longestPause = 0
    for (let last = performance.now(), end = last + WATCH; last < end;) {
      await nextTurn()
      longestPause = Math.max(longestPause, -last + (last = performance.now()))
    }
    return longestPause
  },
})
