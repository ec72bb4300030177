/** A request that the server turns down. The message is sent to the caller as `error`. */
export class Refusal extends Error {
  readonly status: 400 | 403 | 413 | 503

  constructor(status: Refusal['status'], message: string) {
    super(message)
    this.status = status
  }
}
