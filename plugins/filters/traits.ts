import { AuthenticatingFilter, type Demand, demandOf } from './authenticating.js'
import { HttpMethodPermissionFilter, PermissionsAuthorizationFilter, RolesAuthorizationFilter } from './authorization.js'
import { builtInFilters } from './built-in.js'
import type { Filter, FilterArgs } from './filter.js'
import { FormAuthenticationFilter } from './form.js'
import { BasicHttpAuthenticationFilter, BearerHttpAuthenticationFilter, JwtAuthenticationFilter } from './http.js'
import { IpFilter } from './ip.js'
import { AnonymousFilter, InvalidRequestFilter, NoAccessFilter, PassThruAuthenticationFilter, UserFilter } from './plain.js'
import { PortFilter } from './port.js'

// What can be known of a filter without running it.

const BUILT_IN = new Set<unknown>([...builtInFilters().values(), new PassThruAuthenticationFilter()].map((filter) => filter.constructor))

export const isUnmodified = (filter: Filter): boolean => BUILT_IN.has(filter.constructor) && !Object.values(filter).some((value) => typeof value === 'function')

const isOneOf = (filter: Filter, ...classes: Array<abstract new () => object>): boolean => classes.some((each) => filter instanceof each)

const decides = (filter: Filter): boolean => (filter.preHandle ?? filter.isAccessAllowed ?? filter.onAccessDenied) !== undefined

/** It refuses no one for who or where they are. */
export function isOpen (filter: Filter): boolean {
  return !decides(filter) || (isUnmodified(filter) && isOneOf(filter, AnonymousFilter, PortFilter, InvalidRequestFilter))
}

export const ignoresIdentity = (filter: Filter): boolean => isOpen(filter) || (isUnmodified(filter) && filter instanceof IpFilter)

export const takesPermissions = (filter: Filter): boolean => isOneOf(filter, PermissionsAuthorizationFilter, HttpMethodPermissionFilter)

/** It sends an anonymous page to its login URL, and lets that URL through. */
export const ownsLoginPage = (filter: Filter): boolean => isOneOf(filter, FormAuthenticationFilter, PassThruAuthenticationFilter, UserFilter)

/** It sends an anonymous page to its login URL, even one that is there already. */
export const needsGrants = (filter: Filter): boolean => takesPermissions(filter) || isOneOf(filter, RolesAuthorizationFilter, NoAccessFilter)

/** The `Authorization` scheme that it reads. */
export function schemeOf (filter: Filter): 'basic' | 'bearer' | undefined {
  if (filter instanceof BasicHttpAuthenticationFilter) return 'basic'
  return isOneOf(filter, BearerHttpAuthenticationFilter, JwtAuthenticationFilter) ? 'bearer' : undefined
}

/** Whether a filter that logs callers in insists on it for this method. Undefined for any other filter. */
export function loginDemand (filter: Filter, args: FilterArgs, method: string): Demand | undefined {
  if (!(filter instanceof AuthenticatingFilter)) return undefined
  try {
    return demandOf(args, method)
  } catch {
    // A subclass with arguments of its own.
    return 'required'
  }
}
