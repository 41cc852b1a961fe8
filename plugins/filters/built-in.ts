import { HttpMethodPermissionFilter, PermissionsAuthorizationFilter, RolesAuthorizationFilter } from './authorization.js'
import type { Filter } from './filter.js'
import { FormAuthenticationFilter } from './form.js'
import { BasicHttpAuthenticationFilter, BearerHttpAuthenticationFilter, JwtAuthenticationFilter } from './http.js'
import { IpFilter } from './ip.js'
import { LogoutFilter } from './logout.js'
import { AnonymousFilter, InvalidRequestFilter, NoAccessFilter, NoSessionCreationFilter, StatelessFilter, UserFilter } from './plain.js'
import { PortFilter, SslFilter } from './port.js'

export function builtInFilters (): Map<string, Filter> {
  return new Map(Object.entries({
    anon: new AnonymousFilter(),
    authc: new FormAuthenticationFilter(),
    authcBasic: new BasicHttpAuthenticationFilter(),
    authcBearer: new BearerHttpAuthenticationFilter(),
    jwt: new JwtAuthenticationFilter(),
    user: new UserFilter(),
    logout: new LogoutFilter(),
    roles: new RolesAuthorizationFilter(),
    anyRole: new RolesAuthorizationFilter({ match: 'any' }),
    perms: new PermissionsAuthorizationFilter(),
    anyPerm: new PermissionsAuthorizationFilter({ match: 'any' }),
    rest: new HttpMethodPermissionFilter(),
    ssl: new SslFilter(),
    port: new PortFilter(),
    ip: new IpFilter(),
    noSessionCreation: new NoSessionCreationFilter(),
    stateless: new StatelessFilter(),
    noAccess: new NoAccessFilter(),
    invalidRequest: new InvalidRequestFilter(),
  }))
}
