#!/usr/bin/perl
# "ask ENDPOINT" prints the daemon's answer to GET /v1/ENDPOINT. Under emulation the real client takes many seconds to start.
# "ask --while-asleep CODE..." runs each piece of Perl while the probe sleeps, and prints why it last woke if the last one woke it.
use strict;
use IO::Socket::UNIX;

sub ask {
  my $socket = IO::Socket::UNIX->new(Peer => '/run/prefetchd/control.sock') or die "$!\n";
  print $socket "GET /v1/$_[0] HTTP/1.0\r\n\r\n";
  my ($head, $body) = split /\r\n\r\n/, join('', <$socket>), 2;
  return $head =~ m{^\S+ 200 } ? $body : die "$body\n";
}

# The time awake stands still once the last tracepoint is detached.
sub probe { ask('status') =~ /"awake":(\w+),"awakeMs":([\d.]+),"wakes":(\d+),"reason":"(.*?)"/ or die "no probe\n"; ($1, $2, $3, $4) }

my ($what, @pieces) = @ARGV;
print ask($what) and exit if $what ne '--while-asleep';
my @before;
for my $piece (@pieces) {
  do { @before = probe(); sleep 2 } until $before[0] eq 'false' && "@before" eq join ' ', probe();
  eval $piece or die "$piece: $@$!\n";
}
ask('explain?path=/');
my (undef, undef, $wakes, $reason) = probe();
print $reason if $wakes > $before[2];
