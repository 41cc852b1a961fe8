import { startContestant } from './contestant.js'
import { interleave, printTable, spread } from './stats.js'
import { USERS } from './work.js'

const CLIENTS = 64

/** Right passwords, which the throttle never stops: each costs a full Argon2id hash. */
async function duringLogins (url, work) {
  let running = true
  const statuses = []
  const clients = USERS.slice(-CLIENTS).map(async (username) => {
    // eslint-disable-next-line no-unmodified-loop-condition
    while (running) {
      const response = await fetch(`${url}/login`, { method: 'POST', body: new URLSearchParams({ username, password: 'pw' }) })
      await response.arrayBuffer()
      if (running) statuses.push(response.status)
    }
  })
  const started = performance.now()
  const result = await work()
  running = false
  const seconds = (performance.now() - started) / 1000
  await Promise.all(clients)
  if (statuses.some((status) => status !== 200)) throw new Error(`Logins were answered with ${[...new Set(statuses)]}`)
  return { ...result, logins: statuses.length / seconds }
}

export async function flood (t, rounds) {
  const { url, load } = await startContestant(t, 'flooded')
  await load(3)
  const work = () => load(1, 4)
  const results = await interleave(['quiet', 'flood'], rounds, (name) => name === 'quiet' ? work() : duringLogins(url, work))
  printTable(`Signed-in requests on 4 connections, while ${CLIENTS} clients log in without pause`, ['', 'Median, ms', 'p99, ms', 'Logins a second'],
    Object.entries(results).map(([name, each]) =>
      [name, ...['p50', 'p99'].map((key) => spread(each.map((round) => round[key] / 1000), 2)), spread(each.map(({ logins = 0 }) => logins), 0)]))
}
