// Makes the requests that it is sent, through the client in its workerData.
import { parentPort, workerData } from 'node:worker_threads';
import { attach } from 'hawser/workers';

const client = attach(workerData);

parentPort.on('message', async ({ url, lanes = 1, each = 1, end }) => {
  if (end === 'exit') process.exit();
  if (end === 'throw') throw new Error('Told to');
  const texts = [];
  const lane = async () => {
    for (let count = 0; count < each; count++)
      texts.push(
        await client.get(url).then(
          (response) => response.text(),
          (error) => error.name,
        ),
      );
  };
  await Promise.all(Array.from({ length: lanes }, lane));
  parentPort.postMessage(texts);
});
