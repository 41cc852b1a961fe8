// npm run bench [-- --rounds 15 requests redis …]. Needs wrk and redis-server, and a quiet machine.
import { availableParallelism, cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { findBinary } from '../test/helpers/servers.js'
import { audit } from './audit.js'
import { flood } from './flood.js'
import { growth } from './growth.js'
import { memory } from './memory.js'
import { permissions } from './permissions.js'
import { redis, requests, rules, unseen } from './throughput.js'

const BENCHMARKS = { requests, unseen, redis, rules, permissions, audit, growth, flood, memory }
const { values, positionals } = parseArgs({ options: { rounds: { type: 'string', default: '15' } }, allowPositionals: true })
const chosen = positionals.length > 0 ? positionals : Object.keys(BENCHMARKS)
const rounds = Number(values.rounds)

if (!chosen.every((name) => Object.hasOwn(BENCHMARKS, name)) || !(rounds >= 1)) {
  console.error(`Usage: npm run bench -- [--rounds N] [${Object.keys(BENCHMARKS).join('] [')}]`)
  process.exit(2)
}
for (const binary of ['wrk', 'redis-server'].filter((each) => !findBinary(each))) {
  console.error(`${binary} is missing: install the ${binary} package`)
  process.exit(1)
}

console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0].model}. Medians of ${rounds} interleaved rounds, quartiles in brackets.`)
for (const name of chosen) {
  const cleanups = []
  try {
    await BENCHMARKS[name]({ teardown: (cleanup) => cleanups.unshift(cleanup) }, rounds)
  } finally {
    for (const cleanup of cleanups) await cleanup()
  }
}
