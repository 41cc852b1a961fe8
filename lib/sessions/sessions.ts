import { LRUCache } from 'lru-cache'
import { ShiroError } from '../errors.js'
import type { Settings } from '../settings.js'
import type { Caller, Ticket } from '../subject/caller.js'
import { type Granted, type Identities, identityOf, keptIdentity } from '../subject/identities.js'
import { type Awaitable, andThen } from '../util/awaitable.js'
import { detached, digest } from '../util/digest.js'
import { type Credential, formatCredential, newCredential, newSecret, parseCredential } from './credential.js'
import { type Client, type Login, NO_DATA, type SessionState, newLogin, sessionEnd } from './login.js'
import type { Found, Logins } from './logins.js'
import { newSeries } from './series.js'

/** The most that "last seen" and the idle timer lag behind, so that they are not written at every request. */
export const SEEN_PRECISION = 60_000
/** Nothing lists anonymous sessions, so nothing is kept of their visitors. */
const NOBODY: Client = { address: undefined, userAgent: undefined }

/** A user's record is named after its registration. An anonymous one is not, so its hash takes in `namespace`. */
export function ticketOf ({ purpose, key, handle, id, secret }: Credential, namespace: string = ''): Ticket {
  return { purpose, key, handle, id, secret, hash: digest(purpose === 'anonymous' ? secret + namespace : secret), last: undefined }
}

/** The login's session, if it is live and this ticket's. */
export function sessionFor (login: Login, ticket: Ticket): SessionState | undefined {
  return login.session?.hash === ticket.hash && sessionEnd(login) > Date.now() ? login.session : undefined
}

function disabled (): ShiroError {
  return new ShiroError('SHIRO_SESSION_DISABLED',
    'No session can start here: session is false, the chain has stateless or noSessionCreation, or the credentials came in a header')
}

function requireCookies (caller: Caller): void {
  if (!caller.canWriteCookies) throw new ShiroError('SHIRO_SESSION_DISABLED', 'This response can no longer carry a new session id')
}

/** Starts, resumes, changes and ends the sessions that cookies name. */
export class Sessions {
  /** Parsed session ids. An entry saves work and proves nothing: the store is asked at every request. */
  readonly #tickets: LRUCache<string, Ticket>

  constructor (private readonly logins: Logins, private readonly identities: Identities, private readonly settings: Settings) {
    this.#tickets = new LRUCache({ max: settings.cache.maxEntries })
  }

  get #options (): Exclude<Settings['session'], false> {
    if (this.settings.session === false) throw disabled()
    return this.settings.session
  }

  /** An unknown session cookie is left alone: clearing it could undo a login in another tab. */
  resume (caller: Caller): Awaitable<void> {
    const text = caller.readCookie('session')
    if (text === undefined) return
    const known = this.#tickets.get(text)
    const credential = known ?? parseCredential(text, 'session', 'anonymous')
    if (credential === undefined) return
    const ticket = known ?? ticketOf(credential, this.settings.name)
    return andThen(this.logins.find(ticket), (found) => {
      if (found === undefined) return
      const identity = keptIdentity(found)
      if (identity !== undefined) return caller.become(identity, { locator: ticket, login: found.login, ticket })
      if (sessionFor(found.login, ticket) === undefined) return
      if (known === undefined) this.#tickets.set(detached(text), ticket)
      return this.#enter(caller, ticket, found)
    })
  }

  #enter (caller: Caller, ticket: Ticket, found: Found): Awaitable<void> {
    const { login } = found
    const { authenticated, runAs } = login.session!
    const touchAt = login.lastSeenAt + Math.min(SEEN_PRECISION, this.#options.idleTimeout / 10)
    if (Date.now() >= touchAt) this.#keepAlive(ticket)
    const held = { locator: ticket, login, ticket }
    if (login.members.length === 0) return caller.become(undefined, held)
    return andThen(this.identities.restore(ticket, found, authenticated, runAs), (identity) => {
      if (identity === undefined) return
      this.identities.keep(found, identity, Math.min(touchAt, sessionEnd(login)))
      caller.become(identity, held)
    })
  }

  #keepAlive (ticket: Ticket): void {
    const { idleTimeout } = this.#options
    const now = Date.now()
    this.logins.touch(ticket, (login) => {
      const session = sessionFor(login, ticket)
      return session && { ...login, lastSeenAt: now, session: { ...session, idleUntil: Math.max(session.idleUntil, now + idleTimeout) } }
    })
  }

  newState ({ hash }: Ticket, authenticated: boolean, data: SessionState['data'] = NO_DATA): SessionState {
    const now = Date.now()
    const { absoluteTimeout, idleTimeout } = this.#options
    return { hash, expiresAt: now + absoluteTimeout, idleUntil: now + idleTimeout, authenticated, data, runAs: [] }
  }

  async startAnonymous (caller: Caller): Promise<void> {
    if (!caller.startsSessions || caller.identity !== undefined) throw disabled()
    requireCookies(caller)
    const ticket = ticketOf(newCredential('anonymous'), this.settings.name)
    const login = { ...newLogin('browser', [], NOBODY), session: this.newState(ticket, false) }
    await this.logins.addAnonymous(ticket, login)
    caller.become(undefined, { locator: ticket, login, ticket })
    caller.writeCookie('session', formatCredential(ticket))
  }

  /** A new login under a new id, in place of the browser's last. */
  async start (caller: Caller, own: readonly Granted[], remember: boolean, checkedFrom: number): Promise<void> {
    requireCookies(caller)
    const { maxPerUser, onMaxPerUser } = this.#options
    const { rememberMe } = this.settings
    const members = own.map(({ member }) => member)
    const ticket = ticketOf(newCredential('session', members[0]!.key))
    const previous = caller.held
    // What a visitor stored, such as a cart, follows them in; what another user stored does not.
    const inherits = previous?.ticket !== undefined && (previous.login.members.length === 0 || previous.locator.key === ticket.key)
    const session = this.newState(ticket, true, inherits ? previous.login.session?.data : undefined)
    const secret = newSecret()
    const series = remember && rememberMe !== false ? newSeries(secret, rememberMe.lifetime) : undefined

    const admission = { replaces: previous?.locator, maxBrowsers: maxPerUser, refuseOverMax: onMaxPerUser === 'refuse', checkedFrom }
    const login = await this.logins.add(ticket, { ...newLogin('browser', members, caller.client), session, series }, admission)
    await caller.core.rememberMe?.forget(caller)
    caller.become(identityOf(own, true), { locator: ticket, login, ticket })
    caller.writeCookie('session', formatCredential(ticket))
    if (series !== undefined) caller.writeCookie('rememberMe', formatCredential({ ...ticket, purpose: 'rememberMe', secret }), series.expiresAt)
  }

  /** Changes the stored session, which another request may have changed since this one read it. */
  async edit (caller: Caller, change: (session: SessionState) => SessionState, renewId = false): Promise<void> {
    const current = caller.held?.ticket
    if (renewId) requireCookies(caller)
    const ticket = current && renewId ? ticketOf({ ...current, secret: newSecret() }) : current
    const login = current && await this.logins.change(current, (stored) => {
      const session = sessionFor(stored, current)
      return session && { ...stored, session: { ...change(session), hash: ticket!.hash } }
    })
    if (login === undefined || ticket === undefined) throw new ShiroError('SHIRO_SESSION_ENDED', 'The session has ended')
    if (caller.held?.ticket === current) caller.held = { locator: ticket, login, ticket }
    if (renewId) caller.writeCookie('session', formatCredential(ticket))
  }

  /** Cookies are cleared only once the store has ended the login. */
  async end (caller: Caller): Promise<void> {
    if (caller.held !== undefined) await this.logins.end(caller.held.locator)
    if (!caller.usesCookies) return
    await caller.core.rememberMe?.forget(caller)
    if (caller.held?.ticket !== undefined || caller.readCookie('session') !== undefined) caller.writeCookie('session', undefined)
  }
}
