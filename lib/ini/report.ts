import { type ErrorCode, ShiroError, locate } from '../errors.js'

/** Errors and warnings about one file. They name lines and keys; a value may be a secret. */
export class Report {
  readonly #warnings: Array<{ line: number, message: string }> = []

  constructor (readonly file: string) {}

  #place (line: number | undefined): string {
    return line === undefined ? this.file : `${this.file}, line ${line}`
  }

  error (code: ErrorCode, line: number | undefined, problem: string): ShiroError {
    return new ShiroError(code, `${this.#place(line)}: ${problem}`)
  }

  /** Gives the coded errors of `work` their line. */
  at<T> (line: number | undefined, work: () => T): T {
    return locate(this.#place(line), work)
  }

  warn (line: number | undefined, problem: string): void {
    this.#warnings.push({ line: line ?? 0, message: `${this.#place(line)}: ${problem}` })
  }

  /** In the order of the file. */
  get warnings (): string[] {
    return [...new Set(this.#warnings.toSorted((a, b) => a.line - b.line).map(({ message }) => message))]
  }
}
