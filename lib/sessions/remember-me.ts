import type { Caller } from '../subject/caller.js'
import type { Identities } from '../subject/identities.js'
import { type Credential, formatCredential, parseCredential } from './credential.js'
import type { Login } from './login.js'
import type { Logins } from './logins.js'
import { type Advanced, type Series, accepts, advance } from './series.js'
import { SEEN_PRECISION, type Sessions, sessionFor, ticketOf } from './sessions.js'

/** Signs a browser in from its remember-me cookie, and replaces the token in it. */
export class RememberMe {
  constructor (
    private readonly logins: Logins,
    private readonly identities: Identities,
    private readonly sessions: Sessions,
    private readonly grace: number
  ) {}

  async resume (caller: Caller, token: Credential): Promise<void> {
    const found = await this.logins.find(token)
    const series = seriesOf(found?.login)
    if (found === undefined || series === undefined) return caller.writeCookie('rememberMe', undefined)
    if (!accepts(series, token.secret, this.grace)) return this.#replayed(caller, token, found.login)

    // Grants come first: were a realm down after the rotation, the browser would be left with an old token.
    const identity = await this.identities.restore(token, found, false)
    if (identity === undefined) return caller.writeCookie('rememberMe', undefined)
    // Where no session takes over, the token comes with every request, and is replaced only now and then.
    if (!caller.canWriteCookies || (!caller.startsSessions && Date.now() - found.login.lastSeenAt < SEEN_PRECISION)) {
      return caller.become(identity, { locator: token, login: found.login })
    }

    let step: Advanced | undefined
    const login = await this.logins.change(token, (stored) => {
      const current = seriesOf(stored)
      step = current && advance(current, token.secret, this.grace)
      return step === undefined ? current && stored : this.#rotated(stored, step, caller.startsSessions ? token : undefined)
    })
    if (login === undefined) return caller.writeCookie('rememberMe', undefined)
    if (step === undefined) return this.#replayed(caller, token, login)

    const ticket = caller.startsSessions ? ticketOf({ ...token, purpose: 'session', secret: step.companion }) : undefined
    caller.become(identity, { locator: token, login, ticket })
    caller.writeCookie('rememberMe', formatCredential({ ...token, secret: step.secret }), step.series.expiresAt)
    if (ticket !== undefined) caller.writeCookie('session', formatCredential(ticket))
  }

  /** Tabs that are restored together derive the same session id, and so share one session. */
  #rotated (login: Login, { series, companion }: Advanced, sessionOf: Credential | undefined): Login {
    const ticket = sessionOf && ticketOf({ ...sessionOf, secret: companion })
    if (ticket === undefined || sessionFor(login, ticket) !== undefined) {
      return series === login.series ? login : { ...login, series, lastSeenAt: Date.now() }
    }
    const session = this.sessions.newState(ticket, false)
    return { ...login, series, lastSeenAt: Date.now(), session: { ...session, expiresAt: Math.min(session.expiresAt, series.expiresAt) } }
  }

  async #replayed (caller: Caller, token: Credential, login: Login): Promise<void> {
    await this.logins.end(token)
    caller.writeCookie('rememberMe', undefined)
    caller.emit('tokenReuse', { tokenKind: 'rememberMe', handle: token.handle, principal: login.members[0]?.principal })
  }

  /** Ends the series of the caller's cookie or session, and a session that rests on nothing else. */
  async forget (caller: Caller): Promise<void> {
    const text = caller.readCookie('rememberMe')
    const held = caller.held?.login.series && caller.held.locator
    const locator = parseCredential(text, 'rememberMe') ?? held
    if (locator !== undefined) {
      await this.logins.change(locator, (login) => login.kind === 'browser'
        ? { ...login, series: undefined, session: login.session?.authenticated === true ? login.session : undefined }
        : undefined)
      if (caller.identity?.authenticated === false) caller.become(undefined)
    }
    if (text !== undefined || held !== undefined) caller.writeCookie('rememberMe', undefined)
  }
}

function seriesOf (login: Login | undefined): Series | undefined {
  return login?.kind === 'browser' && login.series !== undefined && login.series.expiresAt > Date.now() ? login.series : undefined
}
