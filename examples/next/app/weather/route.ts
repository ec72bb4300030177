import { gate } from '../../lib/gate'

export const GET = gate.protect({ amount: '0.01' }, (_request, payment) =>
  Response.json({ forecast: 'sunny', for: payment.payer }),
)
