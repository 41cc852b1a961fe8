import { mock } from 'node:test'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import t from 'tap'
import { memoryStore } from 'fastify-shiro'
import { contract, put } from './contract.js'

setFlagsFromString('--expose-gc')
const gc = runInNewContext('gc')
const MIB = 1024 * 1024
const value = 'x'.repeat(1000)
const has = (store, key) => store.readAll(key).size > 0

function heap () {
  gc()
  return process.memoryUsage().heapUsed
}

function fakeClock (t) {
  mock.timers.enable({ apis: ['Date', 'setTimeout'], now: Date.now() })
  t.teardown(() => mock.timers.reset())
  return mock.timers
}

await t.test('the contract', (t) => contract(t, memoryStore()))

await t.test('wrong options stop start-up', async (t) => {
  t.throws(() => memoryStore({ maxByte: {} }), { code: 'SHIRO_INVALID_OPTION', message: /Did you mean "maxBytes"/ })
  t.throws(() => memoryStore({ maxBytes: 1000 }), { code: 'SHIRO_INVALID_OPTION' })
  t.throws(() => memoryStore({ maxBytes: { users: 0 } }), { message: /memoryStore\.maxBytes\.users/ })
})

await t.test('a record ends at the millisecond, and a write lengthens its life', async (t) => {
  const clock = fakeClock(t)
  const store = memoryStore()
  put(store, 'u:ann', { a: '1' }, 100)
  put(store, 'u:ann', {}, 200)
  clock.tick(199)
  t.strictSame(store.read('u:ann', ['a']), ['1'])
  clock.tick(1)
  t.strictSame(store.read('u:ann', ['a']), [undefined])
})

await t.test('each kind of record has a budget of its own', async (t) => {
  const kinds = ['u:', 'a:', 't:']
  for (const flooded of kinds) {
    const store = memoryStore({ maxBytes: { users: 10_000, anonymous: 10_000, throttle: 10_000 } })
    for (const kind of kinds) put(store, `${kind}first`, { value })
    for (let index = 0; index < 100; index++) put(store, `${flooded}${index}`, { value })
    t.strictSame(kinds.filter((kind) => !has(store, `${kind}first`)), [flooded])
  }
})

await t.test('the records written longest ago go, whole', async (t) => {
  const store = memoryStore({ maxBytes: { users: 4500 } })
  for (const name of ['a', 'b', 'c']) put(store, `u:${name}`, { value, n: '1' })
  for (let index = 0; index < 100; index++) put(store, 'u:a', { value, extra: index % 2 ? undefined : '1' })
  store.read('u:b', ['n'])
  put(store, 'u:d', { value })
  t.strictSame(['a', 'b', 'c', 'd'].map((name) => store.readAll(`u:${name}`).size), [2, 0, 2, 1])
})

await t.test('a record larger than its budget pushes out no other', async (t) => {
  const store = memoryStore({ maxBytes: { users: 2000 } })
  put(store, 'u:ann', { value })
  t.throws(() => put(store, 'u:bob', { value, more: value }), { code: 'SHIRO_STORE_UNAVAILABLE' })
  t.strictSame([has(store, 'u:ann'), has(store, 'u:bob')], [true, false])
})

await t.test('the budget bounds the heap, also for slices of large strings and wide characters', async (t) => {
  const store = memoryStore({ maxBytes: { anonymous: 8 * MIB } })
  const before = heap()
  for (let index = 0; index < 20_000; index++) {
    const source = `a:${index}`.padEnd(5000, '€')
    put(store, source.slice(0, 24), { [source.slice(0, 16)]: source.slice(0, 500) })
  }
  t.ok(heap() - before < 10 * MIB)
  t.ok(has(store, 'a:19999'.padEnd(24, '€')))
})

await t.test('expired records are released without traffic, until close', async (t) => {
  const clock = fakeClock(t)
  const wait = () => { for (let step = 0; step < 100; step++) clock.tick(1000) }
  const store = memoryStore()
  const before = heap()
  for (let index = 0; index < 20_000; index++) put(store, `u:${index}`, { value }, 1000)
  store.close()
  wait()
  t.ok(heap() - before > 15 * MIB, 'close stops the timer')
  put(store, 'u:ann', { value })
  wait()
  t.ok(heap() - before < 5 * MIB, 'a write starts it again')
  t.ok(has(store, 'u:ann'))
})
