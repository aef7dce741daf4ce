// Runs one contender for bench/rounds.js: node bench/contender.js FILE WORK CONTENDER SERVERS
const [file, work, name, servers] = process.argv.slice(2);
const { [work]: contenders } = await import(`./work/${file}.js`);
// Figures, or a function that takes one turn and gives the figures for it.
const result = await contenders[name](JSON.parse(servers));
process.on('message', async () => process.send(await result())).on('disconnect', () => process.exit());
process.send(typeof result === 'function' ? 'ready' : result);
