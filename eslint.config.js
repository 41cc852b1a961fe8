import neostandard from 'neostandard'

export default [
  ...neostandard({ ts: true, noJsx: true, ignores: neostandard.resolveIgnoresFromGitignore() }),
  {
    files: ['index.ts', 'lib/**/*.ts', 'plugins/**/*.ts', 'bin/**/*.ts'],
    rules: { '@typescript-eslint/no-explicit-any': 'error' },
  },
  {
    files: ['lib/**/*.ts'],
    rules: {
      'no-restricted-imports': ['error', { patterns: ['fastify', 'fastify-*', '@fastify/*', '**/plugins/**'] }],
    },
  },
]
