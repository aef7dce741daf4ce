/** What a business application lists: about 890 bytes of XML for each. */
export function records(count) {
  return Array.from({ length: count }, (_, id) => ({
    id,
    name: `Customer number ${id}`,
    email: `user${id}@example.com`,
    active: id % 3 !== 0,
    balance: id + 0.25,
    created: new Date(1_700_000_000_000 + id * 1000),
    tags: ['retail', id % 10 === 0 ? 'R&D' : 'north'],
    address: { city: id % 10 === 0 ? 'Zürich' : 'Leeds', zip: 10_000 + id },
  }));
}
