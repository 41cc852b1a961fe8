import { randomBytes } from 'node:crypto'
import type { Member } from '../authentication/member.js'
import { type Records, decodeValue, encodeValue } from '../records.js'
import { type Awaitable, andThen, mapAll } from '../util/awaitable.js'
import type { Login } from './login.js'

/**
 * A value in a user's record that changes whenever what is cached of that user must go. It is read
 * with the login, in the same round trip, which is how `invalidate` reaches every node.
 */
export type Mark = string | undefined

export const MARK_FIELD = 'g'
const FIELDS = [MARK_FIELD]

type Items = [nonce: string, setAt: number, browsersEndedAt: number, tokensEndedAt: number, spared: string]

/** Which of a user's logins are to end. */
export interface Ending {
  readonly only?: 'token'
  /** The handle of the one that goes on. */
  readonly except?: string | undefined
}

const itemsOf = (mark: Mark): Items => mark === undefined ? ['', 0, 0, 0, ''] : decodeValue<Items>(mark)

export function markedSince (mark: Mark, time: number): boolean {
  return mark !== undefined && itemsOf(mark)[1] >= time
}

/** Up to when this user's logins of a kind were ended. It serves for those kept in another user's record. */
export function loginsEndedAt (mark: Mark, kind: Login['kind'], handle?: string): number {
  const [, , browsers, tokens, spared] = itemsOf(mark)
  if (handle === spared) return 0
  return kind === 'browser' ? browsers : tokens
}

export function nextMark (previous: Mark, ending?: Ending): string {
  const [, , browsers, tokens, spared] = itemsOf(previous)
  const now = Date.now()
  // Later than any login that was made after the last ending, even within one millisecond.
  const endedAt = Math.max(now, browsers + 1, tokens + 1)
  const ended = ending === undefined ? [browsers, tokens, spared] : [ending.only === 'token' ? browsers : endedAt, endedAt, ending.except ?? '']
  return encodeValue([randomBytes(9).toString('base64url'), now, ...ended])
}

export class Marks {
  constructor (private readonly records: Records, readonly life: number) {}

  readAll (members: readonly Member[]): Awaitable<Mark[]> {
    return mapAll(members, ({ key }) => andThen(this.records.read(key, FIELDS), (values) => values[0]))
  }

  renew (key: string): Promise<void> {
    return this.records.update(key, async () => {
      const [mark] = await this.records.read(key, FIELDS)
      return { change: { expect: [[MARK_FIELD, mark]], set: [[MARK_FIELD, nextMark(mark)]], ttl: this.life }, result: undefined }
    })
  }
}
