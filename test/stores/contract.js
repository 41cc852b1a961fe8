import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { until } from '../helpers/servers.js'

const HOUR = 3_600_000
export const newKey = () => `u:${randomUUID()}`
export const put = (store, key, fields, ttl = HOUR) => store.write(key, { expect: [], set: Object.entries(fields), ttl })

/** What every store has to do. */
export async function contract (t, store) {
  const all = async (key) => [...await store.readAll(key)].sort()

  await t.test('an absent record has no fields', async (t) => {
    t.strictSame(await store.read(newKey(), ['a', 'b']), [undefined, undefined])
    t.strictSame(await all(newKey()), [])
  })

  await t.test('fields are read in the order asked', async (t) => {
    const key = newKey()
    t.equal(await put(store, key, { a: '1', b: '2', c: '3' }), true)
    t.strictSame(await store.read(key, ['c', 'x', 'a', 'c']), ['3', undefined, '1', '3'])
    t.strictSame(await store.read(key, []), [])
  })

  await t.test('one failed expectation stops the whole change', async (t) => {
    const key = newKey()
    await put(store, key, { a: '1', empty: '' })
    const set = [['a', undefined], ['b', '2']]
    for (const wrong of [['a', '2'], ['a', undefined], ['empty', undefined], ['absent', '']]) {
      t.equal(await store.write(key, { expect: [['a', '1'], wrong], set, ttl: HOUR }), false)
    }
    t.strictSame(await all(key), [['a', '1'], ['empty', '']])
    t.equal(await store.write(key, { expect: [['a', '1'], ['empty', ''], ['absent', undefined]], set, ttl: HOUR }), true)
    t.strictSame(await all(key), [['b', '2'], ['empty', '']])
  })

  await t.test('any text is a field or a value', async (t) => {
    const key = newKey()
    const set = ['__proto__', 'constructor', '', '0', 'é€😀', 'a\r\nb\0', '=', '-'].map((text) => [text, text]).sort()
    set.push(['😁 large', 'x'.repeat(200_000)])
    await store.write(key, { expect: set.map(([field]) => [field, undefined]), set, ttl: HOUR })
    t.strictSame(await all(key), set)
    t.strictSame(await store.read(key, ['__proto__', 'toString']), ['__proto__', undefined])
    t.equal(await store.write(key, { expect: set, set: [], ttl: HOUR }), true)
  })

  await t.test('a change may have ten thousand fields', async (t) => {
    const key = newKey()
    const set = Array.from({ length: 10_000 }, (_, index) => [`field${index}`, `value${index}`])
    const none = set.map(([field]) => [field, undefined])
    t.equal(await store.write(key, { expect: none, set, ttl: HOUR }), true)
    t.equal((await store.readAll(key)).size, set.length)
    t.equal((await store.read(key, set.map(([field]) => field))).at(-1), 'value9999')
    t.equal(await store.write(key, { expect: set, set: none, ttl: HOUR }), true)
    t.strictSame(await all(key), [])
  })

  await t.test('of writers that expect the same, one wins', async (t) => {
    const key = newKey()
    const won = await Promise.all(Array.from({ length: 50 }, (_, index) =>
      store.write(key, { expect: [['owner', undefined]], set: [['owner', `${index}`]], ttl: HOUR })))
    t.equal(won.filter(Boolean).length, 1)
    t.strictSame(await all(key), [['owner', `${won.indexOf(true)}`]])
  })

  await t.test('a life is lengthened only by a change that applies, and never shortened', async (t) => {
    const [kept, refused, emptied] = [newKey(), newKey(), newKey()]
    await put(store, kept, { a: '1' })
    await put(store, kept, { b: '2' }, 1)
    await put(store, emptied, { a: '1' })
    await put(store, emptied, { a: undefined })
    await put(store, emptied, { b: '2' }, 50)
    await put(store, refused, { a: '1' }, 50)
    await store.write(refused, { expect: [['a', 'other']], set: [], ttl: HOUR })
    await sleep(60)
    await until('records to expire', async () => (await all(refused)).length + (await all(emptied)).length === 0, 10_000)
    t.strictSame(await all(kept), [['a', '1'], ['b', '2']])
    t.equal(await store.write(refused, { expect: [['a', '1']], set: [['a', '2']], ttl: HOUR }), false, 'what expired is absent')
  })

  await t.test('replacing the only field does not shorten the life', async (t) => {
    const key = newKey()
    await put(store, key, { a: '1' })
    await put(store, key, { a: undefined, b: '2' }, 1)
    await sleep(20)
    t.strictSame(await all(key), [['b', '2']])
  })

  await t.test('any series of changes gives what a Map would', async (t) => {
    const pair = fc.tuple(fc.constantFrom('a', 'b', 'c', 'd', 'e'), fc.constantFrom('1', '', undefined))
    const change = fc.record({ expect: fc.array(pair, { maxLength: 1 }), set: fc.array(pair, { maxLength: 5 }) })
    await t.resolves(fc.assert(fc.asyncProperty(fc.array(change), async (changes) => {
      const key = newKey()
      const model = new Map()
      for (const { expect, set } of changes) {
        const holds = expect.every(([field, value]) => model.get(field) === value)
        if (await store.write(key, { expect, set, ttl: HOUR }) !== holds) return false
        for (const [field, value] of holds ? set : []) value === undefined ? model.delete(field) : model.set(field, value)
      }
      return JSON.stringify(await all(key)) === JSON.stringify([...model].sort())
    })))
  })

  await t.test('records outlive close', async (t) => {
    const key = newKey()
    await put(store, key, { a: '1' })
    await store.close?.()
    t.strictSame(await all(key), [['a', '1']])
  })
}
