import { startChild } from './process.js'
import { interleave, printTable, ratios, spread } from './stats.js'

export async function permissions (t, rounds) {
  for (const [questions, peer] of [['repeated', 'CASL'], ['new', 'shiro-trie']]) {
    const calls = { [peer]: startChild(t, 'permissions-worker.js'), 'fastify-shiro': startChild(t, 'permissions-worker.js') }
    const names = Object.keys(calls)
    for (const name of names) await calls[name]('start', name, questions)
    const results = await interleave(names, rounds, (name) => calls[name]('nanoseconds'))
    printTable(`isPermitted with 10,000 grants, ${questions} questions`, ['Contestant', 'ns a question', 'Time, as a share of the first'],
      names.map((name) => [name, spread(results[name], 0), name === peer ? '1' : spread(ratios(results[name], results[peer]), 2)]))
  }
}
