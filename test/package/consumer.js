import { execFile } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { ROOT } from '../helpers/project.js'

/** Without what `npm run` adds, so that nothing leads back to the checkout. */
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) =>
  !/^(npm_(package|lifecycle|config_local_prefix)|NODE_PATH$|GIT_(DIR|INDEX_FILE|WORK_TREE)$)/.test(name)))

/** Resolves to the program's standard output. A failure's message holds both of its streams. */
export async function run (cwd, command, ...args) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 })).stdout
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`)
  }
}

export const tool = (name) => join(ROOT, 'node_modules/.bin', name)

export function write (folder, name, text) {
  mkdirSync(dirname(join(folder, name)), { recursive: true })
  writeFileSync(join(folder, name), text)
}

/** A git repository of the checkout's files as they are now, committed or not. */
export async function snapshot (folder) {
  const files = await run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')
  for (const file of files.split('\0').filter((each) => each !== '' && existsSync(join(ROOT, each)))) cpSync(join(ROOT, file), join(folder, file))
  await run(folder, 'git', 'init', '--quiet')
  await run(folder, 'git', 'add', '--all')
  await run(folder, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.test', '-c', 'commit.gpgsign=false', 'commit', '--quiet', '-m', 'Snapshot')
}

/** Packs a snapshot in which an earlier build has left files behind. */
export async function pack (folder) {
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'))
  write(folder, 'dist/lib/stale.js', '')
  write(folder, 'dist/.tsbuildinfo', '')
  const output = await run(folder, 'npm', 'pack', '--silent')
  return join(folder, output.trim().split('\n').at(-1))
}

export async function install (folder, ...packages) {
  write(folder, 'package.json', '{ "private": true }')
  await run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...packages)
}

/** An ES module as a CommonJS user would write it. A default import becomes the whole of `require()`. */
export function asCommonJs (code) {
  const body = code.replace(/^import (\w+)?,? ?(\{[^}]*\})? from ('[^']+');?$/gm, (_line, whole, names, from) =>
    [whole, names].filter(Boolean).map((target) => `const ${target} = require(${from})`).join('\n'))
  return `(async () => {\n${body}\n})()`
}
