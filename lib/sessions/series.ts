import { createHmac, randomBytes } from 'node:crypto'
import { digest } from '../util/digest.js'

const MAX_RECENT = 16

type Rotation = readonly [hash: string, salt: string, at: number]

/** A secret that is replaced at each use, as those of remember-me and refresh tokens are. */
export interface Series {
  readonly hash: string
  readonly expiresAt: number
  /** The secrets that were replaced within the grace window, the latest last. */
  readonly recent: readonly Rotation[]
}

export interface Advanced {
  readonly series: Series
  /** The secret that is now current. */
  readonly secret: string
  /** A second secret, the same for all who were given `secret`. */
  readonly companion: string
}

const derive = (secret: string, label: string, salt: string): string => createHmac('sha256', secret).update(label + salt).digest('base64url')

export function newSeries (secret: string, lifetime: number): Series {
  return { hash: digest(secret), expiresAt: Date.now() + lifetime, recent: [] }
}

function inGrace ({ recent }: Series, grace: number): Rotation[] {
  return recent.filter(([, , at]) => grace > 0 && Date.now() - at < grace)
}

/** Whether the secret is the current one, or was so a moment ago. */
export function accepts (series: Series, secret: string, grace: number): boolean {
  const hash = digest(secret)
  return hash === series.hash || inGrace(series, grace).some(([each]) => each === hash)
}

/**
 * Replaces the current secret. A successor is derived from the secret before it and a stored salt,
 * so tabs that arrive together with one secret all leave with one, though the store holds only hashes.
 * Undefined means that the secret is an old one.
 */
export function advance (series: Series, secret: string, grace: number): Advanced | undefined {
  if (!accepts(series, secret, grace)) return undefined
  const hash = digest(secret)
  let next = series
  if (hash === series.hash) {
    const salt = randomBytes(16).toString('base64url')
    const recent = [...inGrace(series, grace), [hash, salt, Date.now()] as const].slice(-MAX_RECENT)
    next = { hash: digest(derive(secret, 'next', salt)), expiresAt: series.expiresAt, recent }
  }
  const since = next.recent.slice(next.recent.findIndex(([each]) => each === hash))
  return since.reduce<Advanced>(
    (last, [, salt]) => ({ series: next, secret: derive(last.secret, 'next', salt), companion: derive(last.secret, 'companion', salt) }),
    { series: next, secret, companion: '' })
}
