use strict;
use Frontier::Client;
use Frontier::Daemon;

my ($role, $where) = @ARGV;

# Frontier reads characters, but writes only bytes.
sub as_bytes {
    my ($struct) = @_;
    utf8::encode(${ $struct->{string} });
    return $struct;
}

if ($role eq 'serve') {
    my %methods = (echo => \&as_bytes, fail => sub { die "no luck\n" });
    Frontier::Daemon->new(LocalAddr => '127.0.0.1', LocalPort => $where, use_objects => 1, methods => \%methods);
    exit;
}

my $client = Frontier::Client->new(url => $where, use_objects => 1);
$client->call('keep', as_bytes($client->call('sample')));
eval { Frontier::Client->new(url => $where)->call('fail') };
my ($code, $text) = $@ =~ /fault code (\d+): (.*)/;
$client->call('keep', [$code, $text]);
my @calls = ({ methodName => 'echo', params => [1] }, { methodName => 'fail', params => [] });
$client->call('keep', $client->call('system.multicall', \@calls));
