import { XmlRpcClient } from 'hawser/xmlrpc';

/** Runs in a worker. The long list stays there, and only one number comes back. */
export async function total({ url, region }, { client }) {
  const orders = await new XmlRpcClient(url, { http: client }).call('orders', [region]);
  return orders.reduce((sum, { amount }) => sum + amount, 0);
}
