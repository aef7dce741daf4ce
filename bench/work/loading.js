import { timed } from '../measure.js';
import { GOT, UNDICI } from '../peers.js';

const importing = (name) => async () => {
  const { cpu, seconds } = await timed(() => import(name));
  return { cpu, rate: 1 / seconds };
};

export const load = {
  hawser: importing('hawser'),
  undici: importing(UNDICI),
  got: importing(GOT),
  axios: importing('axios'),
};
