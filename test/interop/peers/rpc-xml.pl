use strict;
use RPC::XML::Client;
use RPC::XML::Server;

my ($role, $where) = @ARGV;
$RPC::XML::ENCODING = 'utf-8';
$RPC::XML::ALLOW_NIL = 1;

if ($role eq 'serve') {
    my $server = RPC::XML::Server->new(host => '127.0.0.1', port => $where);
    $server->add_function({ name => 'echo', code => sub { $_[0] } });
    $server->add_function({ name => 'fail', code => sub { RPC::XML::fault->new(42, 'no luck') } });
    $server->server_loop;
    exit;
}

my $client = RPC::XML::Client->new($where);
$client->send_request('keep', $client->send_request('sample'));
my $fault = $client->send_request('fail');
$client->send_request('keep', [$fault->code, $fault->string]);
my @calls = ({ methodName => 'echo', params => [1] }, { methodName => 'fail', params => [] });
$client->send_request('keep', $client->send_request('system.multicall', \@calls));
