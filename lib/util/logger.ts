/** The part of a pino logger that this package uses. */
export interface Logger {
  debug (details: object, message: string): void
  warn (details: object, message: string): void
  error (details: object, message: string): void
}
