/** What the demo sells to a person in a browser. */
export const OUTLOOK = {
  path: '/outlook',
  price: { amount: '0.25', description: 'Three-day sailing outlook for the Lisbon coast' },
  body: {
    note: 'Made-up figures, for the demo',
    today: { sky: 'sunny', windKnots: 12 },
    tomorrow: { sky: 'cloudy', windKnots: 18 },
    dayAfter: { sky: 'showers', windKnots: 24 },
  },
}
