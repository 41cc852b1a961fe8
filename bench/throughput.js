import { startRedis } from '../test/helpers/redis.js'
import { startContestant } from './contestant.js'
import { interleave, median, printTable, ratios, spread } from './stats.js'
import { UNSEEN_TOKENS } from './work.js'

const WARM_UP_SECONDS = 6

/** The first entry is what the others are compared with. */
async function race (t, rounds, title, entries) {
  const names = Object.keys(entries)
  const contestants = {}
  for (const name of names) {
    contestants[name] = await startContestant(t, ...entries[name])
    await contestants[name].load(WARM_UP_SECONDS)
  }
  const results = await interleave(names, rounds, async (name) => (await contestants[name].load(1)).perCpuSecond)
  printTable(title, ['Contestant', 'Requests per CPU-second', 'Share of the first'], names.map((name, index) =>
    [name, Math.round(median(results[name])), index === 0 ? '1' : spread(ratios(results[name], results[names[0]]), 2)]))
}

export const requests = (t, rounds) => race(t, rounds, 'Requests', {
  'bare Fastify': ['bare'],
  '`anon`': ['anon'],
  '`jwt, roles[admin]`': ['jwt'],
  '`authc, roles[admin]`': ['session'],
  '`authcBasic, roles[admin]`': ['basic'],
  'one Map lookup of the token in a hook': ['mapLookup'],
  '@fastify/jwt with its cache': ['fastifyJwtPeer', { cache: 10_000 }],
  '@fastify/session, memory': ['fastifySessionPeer'],
})

export const unseen = (t, rounds) => race(t, rounds, 'Tokens never seen before', {
  'jose by hand': ['joseByHand', { tokens: UNSEEN_TOKENS }],
  '`jwt, roles[admin]`': ['jwt', { tokens: UNSEEN_TOKENS }],
  '@fastify/jwt': ['fastifyJwtPeer', { tokens: UNSEEN_TOKENS }],
})

export async function redis (t, rounds) {
  const { url: redisUrl } = await startRedis(t)
  await race(t, rounds, 'Sessions on Redis', {
    '@fastify/session with connect-redis': ['fastifySessionPeer', { redisUrl }],
    '`authc, roles[admin]`': ['session', { redisUrl }],
  })
}

export async function rules (t, rounds) {
  for (const kind of ['static', 'parameter', 'wildcard']) {
    await race(t, rounds, `Many rules, ${kind} route`, {
      '10 rules': ['manyRules', { kind, count: 10 }],
      '10,000 rules': ['manyRules', { kind, count: 10_000 }],
    })
  }
}
