import { parentPort, workerData } from 'node:worker_threads'
import { ShiroError } from 'fastify-shiro'
import { mutate, randomFrom } from './inputs.js'
import { TARGETS } from './targets.js'

const { seed, seconds, rounds, folder } = workerData
const names = Object.keys(TARGETS)
const tally = Object.fromEntries(names.map((name) => [name, { results: 0, errors: 0, slowestMs: 0 }]))
const end = Date.now() + seconds * 1000

for (let round = 0; rounds === undefined ? Date.now() < end : round < rounds; round++) {
  const target = names[round % names.length]
  const input = mutate(randomFrom(seed, round), TARGETS[target])
  parentPort.postMessage({ current: { round, target, input } })
  const start = Date.now()
  try {
    await TARGETS[target].run(input, folder)
    tally[target].results++
  } catch (error) {
    if (!(error instanceof ShiroError && error.code.startsWith('SHIRO_'))) throw error
    tally[target].errors++
  }
  tally[target].slowestMs = Math.max(tally[target].slowestMs, Date.now() - start)
}
parentPort.postMessage({ tally })
