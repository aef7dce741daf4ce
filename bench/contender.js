// Runs one contender once, and prints its figures: node bench/contender.js FILE WORK CONTENDER SERVERS
const [file, work, name, servers] = process.argv.slice(2);
const { [work]: contenders } = await import(`./work/${file}.js`);
console.log(JSON.stringify(await contenders[name](JSON.parse(servers))));
process.exit();
