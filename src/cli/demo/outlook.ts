/** What the demo sells to a person in a browser. */
export const OUTLOOK = {
  path: '/outlook',
  price: { amount: '0.25', description: 'Three-day sailing outlook for the Lisbon coast' },
  body: {
    note: 'Made up for the demo',
    today: 'Sunny, 12 knots',
    tomorrow: 'Cloudy, 18 knots',
    dayAfter: 'Showers, 24 knots',
  },
}
