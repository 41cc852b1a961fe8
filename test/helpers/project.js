import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const read = (path) => readFileSync(join(ROOT, path), 'utf8')
export const manifest = JSON.parse(read('package.json'))

/** Each entry point: what a user imports, and its declaration file. */
export const ENTRIES = Object.entries(manifest.exports)
  .filter(([, target]) => target.types !== undefined)
  .map(([path, { types }]) => ({ specifier: manifest.name + path.slice(1), types: join(ROOT, types) }))
