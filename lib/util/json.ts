import { ShiroError } from '../errors.js'

/** `JSON.stringify` with a coded error that shows nothing of the value. */
export function toJson (value: unknown, what: string): string {
  let json: string | undefined
  try {
    json = JSON.stringify(value)
  } catch {}
  if (json === undefined) throw new ShiroError('SHIRO_INVALID_ARGUMENT', `${what} must be a value that JSON can hold`)
  return json
}

/** For parsed JSON that requests share through a cache. */
export function deepFreeze<T> (value: T): T {
  const pending: unknown[] = [value]
  while (pending.length > 0) {
    const next = pending.pop()
    if (typeof next !== 'object' || next === null) continue
    for (const child of Object.values(Object.freeze(next))) pending.push(child)
  }
  return value
}
