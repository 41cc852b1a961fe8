import { hash } from 'node:crypto'

/** SHA-256 as base64url. */
export function digest (data: string | Buffer): string {
  return hash('sha256', data, 'base64url')
}

/** A 128-bit name for a list of strings that no other list shares. */
export function keyOf (...parts: string[]): string {
  return hash('sha256', JSON.stringify(parts), 'buffer').toString('base64url', 0, 16)
}

/** A copy that does not keep alive the larger string, such as a header, that it was cut from. */
export function detached (ascii: string): string {
  return Buffer.from(ascii, 'latin1').toString('latin1')
}
