import { Errors } from 'mppx'
import { challengeProblem, type Problem } from '../../protocol/problem.ts'
import { Refusal } from '../../protocol/refusal.ts'

/**
 * Converts one of the gate's answers into the error that makes mppx send that answer. mppx adds a
 * challenge to every such answer, and no `Retry-After`. Over MCP, any answer but a 402 has the code
 * -32603, which mppx's client does not pay.
 */
export const toMppxError = (answer: Problem | Refusal): Errors.PaymentError =>
  answer instanceof Refusal ? new Refused(answer) : nonPayableError(answer)

/** mppx answers this with 402 and a fresh challenge. */
class Refused extends Errors.PaymentError {
  override name = 'Refusal'
  readonly type: string
  readonly title: string

  constructor(refusal: Refusal) {
    super(refusal.message, { cause: refusal })
    const { type, title } = challengeProblem(refusal.code)
    this.type = type
    this.title = title
  }
}

/**
 * An error that no client answers by paying again. Over HTTP, mppx responds with the error's
 * status, and clients pay only a 402. Over MCP, clients pay again after every class of error except
 * `InternalPaymentError`, whatever its status.
 */
function nonPayableError({ status, body }: Problem): Errors.PaymentError {
  const problem = JSON.parse(typeof body === 'string' ? body : new TextDecoder().decode(body))
  const { type, title, detail: message }: Record<string, string> = problem
  const error = new Errors.InternalPaymentError()
  Object.assign(error, { status, type, title, message, toProblemDetails: () => problem })
  return error
}
