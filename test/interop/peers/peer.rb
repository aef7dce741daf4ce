require 'xmlrpc/client'
require 'xmlrpc/server'

role, where = ARGV

if role == 'serve'
  server = XMLRPC::Server.new(where.to_i, '127.0.0.1')
  server.add_handler('echo') { |value| value }
  server.add_handler('fail') { raise XMLRPC::FaultException.new(42, 'no luck') }
  server.add_multicall
  server.serve
  exit
end

client = XMLRPC::Client.new2(where)
client.call('keep', client.call('sample'))
_, fault = client.call2('fail')
client.call('keep', [fault.faultCode, fault.faultString])
result, fault = client.multicall(['echo', 1], ['fail'])
client.call('keep', [[result], fault.to_h])
