import { gate } from '../../../lib/gate'

// The route's context follows the payment, and the body is still there to be read.
export const POST = gate.protect(
  { amount: '0.02' },
  async (request, _payment, { params }: RouteContext<'/reports/[id]'>) => {
    const { id } = await params
    return Response.json({ id, question: await request.text() })
  },
)
