import { distance } from 'fastest-levenshtein'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { type Awaitable, andThen } from '../../lib/util/awaitable.js'
import { type Check, flag, invalidOption, isRecord, optional } from '../../lib/util/options.js'

/** What stands in a filter's brackets. */
export type FilterArgs = readonly string[]

/** Only `true` lets a request on. */
export type Verdict = Awaitable<boolean | void | FastifyReply>

/**
 * One step of a chain. Every method is optional, and may be async.
 *
 * @example
 * const tenant: Filter = {
 *   isAccessAllowed: (request) => request.subject.principal?.attributes.tenant === request.hostname,
 * }
 * await app.register(shiro, { realms, filters: { tenant }, urls: { '/**': 'authc, tenant' } })
 */
export interface Filter {
  /** `false` skips the filter. */
  enabled?: boolean
  /** `false` skips the filter for this request. */
  isEnabled? (request: FastifyRequest, reply: FastifyReply, args: FilterArgs): Awaitable<boolean>
  /** Called at start-up for each rule that names the filter. Throw to refuse the arguments. */
  checkArgs? (args: FilterArgs): void
  /** Default: `isAccessAllowed() || onAccessDenied()`. */
  preHandle? (request: FastifyRequest, reply: FastifyReply, args: FilterArgs): Verdict
  isAccessAllowed? (request: FastifyRequest, reply: FastifyReply, args: FilterArgs): Awaitable<boolean>
  /** May answer the request. A refusal that it leaves unanswered gets 401 or 403. */
  onAccessDenied? (request: FastifyRequest, reply: FastifyReply, args: FilterArgs): Verdict
  /** Before the response is sent, in reverse order. May set headers. */
  postHandle? (request: FastifyRequest, reply: FastifyReply, args: FilterArgs): unknown
  /** Once, after the response or when the client has gone, for every filter that was entered. */
  afterCompletion? (request: FastifyRequest, reply: FastifyReply, args: FilterArgs, error: Error | undefined): unknown
}

const WORKING_METHODS = ['preHandle', 'isAccessAllowed', 'onAccessDenied', 'postHandle', 'afterCompletion']
const METHODS = [...WORKING_METHODS, 'isEnabled', 'checkArgs']

/** The default `preHandle`. A filter with neither method decides nothing. */
export function decide (filter: Filter, request: FastifyRequest, reply: FastifyReply, args: FilterArgs): Verdict {
  if (filter.isAccessAllowed === undefined) return filter.onAccessDenied === undefined || filter.onAccessDenied(request, reply, args)
  const allowed = filter.isAccessAllowed(request, reply, args)
  return allowed === true || andThen(allowed, (settled) => settled === true || filter.onAccessDenied?.(request, reply, args))
}

function methodNames (object: object | null): string[] {
  if (object === null || object === Object.prototype) return []
  const own = Object.entries(Object.getOwnPropertyDescriptors(object)).filter(([, { value }]) => typeof value === 'function')
  return [...own.map(([name]) => name), ...methodNames(Object.getPrototypeOf(object))]
}

export const checkFilter: Check<Filter> = (value, path) => {
  if (!isRecord(value)) throw invalidOption(path, 'must be a filter: an object, or an instance of a filter class')
  optional(flag)(value.enabled, `${path}.enabled`)
  // A misspelt method would never be called, and its check never made.
  for (const name of methodNames(value).filter((each) => !METHODS.includes(each))) {
    const meant = METHODS.find((method) => distance(method.toLowerCase(), name.toLowerCase()) <= (method.length > 10 ? 2 : 1))
    if (meant !== undefined) throw invalidOption(`${path}.${name}`, `is not a method of a filter. Did you mean "${meant}"?`)
  }
  const broken = METHODS.find((name) => name in value && typeof value[name] !== 'function')
  if (broken !== undefined) throw invalidOption(`${path}.${broken}`, 'must be a function')
  if (!WORKING_METHODS.some((name) => name in value)) throw invalidOption(path, `needs at least one of ${WORKING_METHODS.join(', ')}`)
  return value
}
