import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import t from 'tap'

/** Without the compilers and the flushing of bytecode, the heap moves by a few bytes a round. */
const FLAGS = ['--expose-gc', '--max-opt=0', '--no-flush-bytecode', '--single-threaded-gc']
/** Bytes a round: less than the smallest thing that could be kept for each client. */
const FLAT = 16

/** A leak shows in every stretch, while a table that doubles shows in one, so the median decides. */
async function soak (traffic) {
  const script = fileURLToPath(new URL('soak.js', import.meta.url))
  const { stdout } = await promisify(execFile)(process.execPath, [...FLAGS, script, traffic], { env: { NODE_V8_COVERAGE: '' } })
  const { statuses, growth } = JSON.parse(stdout)
  return { statuses, median: growth.toSorted((a, b) => a - b)[growth.length >> 1], note: `bytes kept for each round: ${growth}` }
}

const SOAKS = [
  ['anonymous requests for ever-new paths, with ever-new cookies and sessions', 'anonymous', [200, 302, 404]],
  ['ever-new bad tokens', 'tokens', [401]],
  ['failed logins under ever-new names and addresses', 'logins', [401]],
]

for (const [what, traffic, expected] of SOAKS) {
  t.test(`memory stays flat under ${what}`, async (t) => {
    const { statuses, median, note } = await soak(traffic)
    t.same(statuses, expected)
    t.ok(median < FLAT, note)
  })
}

t.test('the soak notices one short string that is kept for each request', async (t) => {
  const { median, note } = await soak('leak')
  t.ok(median > FLAT, note)
})
