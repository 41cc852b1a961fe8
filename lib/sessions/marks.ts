import { randomBytes } from 'node:crypto'
import type { Member } from '../authentication/member.js'
import { authenticationError } from '../errors.js'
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

/** Up to when logins were ended, and the handle of the one that went on. */
type Ended = [at: number, spared: string]
type Items = [nonce: string, setAt: number, browsers: Ended, tokens: Ended]

/** Which of a user's logins are to end. */
export interface Ending {
  readonly only?: 'token'
  /** The handle of the one that goes on. */
  readonly except?: string | undefined
}

const itemsOf = (mark: Mark): Items => mark === undefined ? ['', 0, [0, ''], [0, '']] : decodeValue<Items>(mark)

export function markedSince (mark: Mark, time: number): boolean {
  return mark !== undefined && itemsOf(mark)[1] >= time
}

/** Up to when this user's logins of a kind were ended. It serves for those kept in another user's record. */
export function loginsEndedAt (mark: Mark, kind: Login['kind'], handle?: string): number {
  const [, , browsers, tokens] = itemsOf(mark)
  const [at, spared] = kind === 'browser' ? browsers : tokens
  return handle === spared ? 0 : at
}

/** Credentials that were being checked while the user's logins were ended may be the very ones that were just changed. */
export function refuseIfEndedSince (marks: readonly Mark[], kind: Login['kind'], time: number): void {
  if (marks.some((mark) => loginsEndedAt(mark, kind) > time && markedSince(mark, time + 1))) {
    throw authenticationError('SHIRO_SESSION_ENDED', "The account's logins were ended during this one; try again")
  }
}

export function nextMark (previous: Mark, ending?: Ending): string {
  let [, , browsers, tokens] = itemsOf(previous)
  const now = Date.now()
  if (ending !== undefined) {
    // Later than any login that was made after the last ending, even within one millisecond.
    tokens = [Math.max(now, tokens[0] + 1), ending.except ?? '']
    if (ending.only === undefined) browsers = tokens
  }
  return encodeValue([randomBytes(9).toString('base64url'), now, browsers, tokens])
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
