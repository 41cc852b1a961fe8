import { ShiroError } from '../errors.js'
import { LIMITS } from '../limits.js'
import type { Caller } from '../subject/caller.js'
import { toJson } from '../util/json.js'

function checkKey (key: unknown): void {
  if (typeof key !== 'string') throw new ShiroError('SHIRO_INVALID_ARGUMENT', "A session attribute's key must be a string")
}

/**
 * A session's attributes. Values are kept as JSON, and each write is stored before it resolves.
 *
 * @example
 * const session = await request.subject.getSession()
 * await session.set('cart', [...session.get<string[]>('cart') ?? [], item])
 */
export class Session {
  readonly #caller: Caller

  /** @internal */
  constructor (caller: Caller) {
    this.#caller = caller
  }

  /** A copy of the value, as of the start of this request or its last write. */
  get<Value = unknown> (key: string): Value | undefined {
    const { held } = this.#caller
    const json = held?.ticket && held.login.session?.data.get(key)
    return json === undefined ? undefined : JSON.parse(json) as Value
  }

  /** `undefined` deletes. Rejects with `SHIRO_SESSION_ENDED` when the session has ended meanwhile. */
  async set (key: string, value: unknown): Promise<void> {
    checkKey(key)
    const json = value === undefined ? undefined : toJson(value, 'A session attribute')
    await this.#caller.core.sessions.edit(this.#caller, (session) => {
      const data = new Map(session.data)
      if (json === undefined) data.delete(key)
      else data.set(key, json)
      const bytes = [...data].reduce((sum, [name, each]) => sum + Buffer.byteLength(JSON.stringify(name) + each) + 2, 0)
      if (bytes > LIMITS.sessionData) throw new ShiroError('SHIRO_TOO_LARGE', `A session holds at most ${LIMITS.sessionData} bytes of JSON`)
      return { ...session, data }
    })
  }

  delete (key: string): Promise<void> {
    return this.set(key, undefined)
  }
}
