export {
  AuthenticationError,
  ExcessiveAttemptsError,
  ForbiddenError,
  IncorrectCredentialsError,
  LockedAccountError,
  ShiroError,
  UnauthenticatedError,
  UnknownAccountError,
  UnsupportedTokenError,
} from './lib/errors.js'
export { permission, type Permission } from './lib/authorization/permission.js'
export type { Duration } from './lib/util/options.js'

// Realms and passwords
export type {
  Account, AuthenticationToken, Grants, PasswordToken, Principal, PrincipalAttributes, Realm, RealmContext, UserRef,
} from './lib/realms/realm.js'

// Stores
export type { Store, StoreChange } from './lib/stores/store.js'

// The security model

// The plugin
