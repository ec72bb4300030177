// The order of the hosted pages: the amount, the customer, the business's own questions, and then
// the transaction's status. Each request works out its place from what is stored.

import type { TransactionRecord } from '../../store/anchor/record.ts'
import { toSepTransaction } from '../routes/transactions.ts'
import { decisionMove } from '../transactions/automatic.ts'
import type { Move } from '../transactions/books.ts'
import { PREPARING } from '../transactions/states.ts'
import { type Transaction, toTransaction } from '../transactions/transaction.ts'
import { amountQuestion } from './amount.ts'
import { customerQueryOf, customerQuestion } from './customer.ts'
import { detailsQuestion } from './details.ts'
import type { Question, Scene } from './question.ts'
import { keptVisit, urlIn } from './visit.ts'

/** A form to fill in, or else the status, with what the review of the customer says while it lasts. */
export type Place = { scene: Scene; question?: Question; review?: { message: string | undefined } }

/** Finds what to show, and completes the transaction's form once nothing is left to ask. */
export async function advance(scene: Scene): Promise<Place> {
  const { services, record, visit } = scene
  const isIncomplete = record.status === 'incomplete'
  if (!keptVisit(services, record, visit)) {
    return isIncomplete ? { scene, question: amountQuestion(scene) } : { scene }
  }
  const isFunded = record.receivedAt !== null
  const mayNeedCustomer = isFunded
    ? record.status === 'pending_customer_info_update'
    : PREPARING.includes(record.status)
  if (!mayNeedCustomer) return { scene }

  const info = await services.customers.get(customerQueryOf(scene))
  const asked = customerQuestion(scene, info)
  if (asked) return { scene, question: asked }
  const isDecided = info.status === 'ACCEPTED' || info.status === 'REJECTED'
  const review = isDecided ? {} : { review: { message: info.message } }
  if (!isIncomplete || info.status === 'NEEDS_INFO') return { scene, ...review }
  if (info.status === 'REJECTED') {
    return { scene: await leaveForm(scene, (record) => decisionMove(services, record, info)) }
  }

  const question = await detailsQuestion(scene)
  if (question) return { scene, question }
  const actor = record.user ?? undefined
  const completed = await leaveForm(scene, (record) => ({ record, step: 'form-completed', actor }))
  return { scene: completed, ...review }
}

async function leaveForm(scene: Scene, move: (record: TransactionRecord) => Move): Promise<Scene> {
  const { worker, books, cipher } = scene.services
  const { id } = scene.record
  const record = await worker.afterwards(
    id,
    () => books.update(id, (record) => (record.status === 'incomplete' ? [move(record)] : [])),
    ({ status }) => status !== 'incomplete',
  )
  return { ...scene, record, transaction: toTransaction(record, cipher) }
}

/** The body of `GET /transaction`. */
export const replyFor = ({ services }: Scene, transaction: Transaction) => ({
  transaction: toSepTransaction(services, transaction),
})

/** Records that the user has reached the last page, and queues `callback`. True only the first time. */
export async function endVisit(scene: Scene): Promise<boolean> {
  const { services, record, visit } = scene
  if (!visit.callback || visit.ended || record.status === 'incomplete') return false
  const url = urlIn(visit.callback)
  let isFirst = false
  await services.books.update(record.id, (record) => {
    const kept = keptVisit(services, record, visit)
    isFirst = kept !== undefined && !kept.ended
    if (!isFirst) return []
    const body = JSON.stringify(replyFor(scene, toTransaction(record, services.cipher)))
    const notifications = url ? [{ kind: 'callback' as const, subject: record.id, url, body }] : []
    const personal = { visit: { ...visit, ended: true } }
    return [{ record, step: 'pages-ended', personal, notifications }]
  })
  return isFirst
}
