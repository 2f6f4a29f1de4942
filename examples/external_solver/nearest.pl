# A solver in another language, for plant location: serve each customer from the cheapest site.
#
# optsweep --config-dir . generator=location_uniform solver=nearest,location_branch
use strict;
use warnings;
use JSON::PP;

my ($instance_path, $solution_path) = @ARGV;
open my $in, '<', $instance_path or die "$instance_path: $!";
my $service = decode_json(do { local $/; <$in> })->{service_cost};

my (@assignment, %is_open);
my $answer = {status => 'feasible', metrics => {language => 'perl'}};
for my $customer (0 .. $#{ $service->[0] }) {
    my @allowed = grep { defined $service->[$_][$customer] } 0 .. $#$service;    # null forbids a link
    my ($site) = sort { $service->[$a][$customer] <=> $service->[$b][$customer] } @allowed;
    if (!defined $site) {
        $answer->{status} = 'infeasible';
        last;
    }
    push @assignment, $site;
    $is_open{$site} = 1;
}
if ($answer->{status} eq 'feasible') {
    $answer->{solution} = {open => [map { 0 + $_ } sort keys %is_open], assignment => [map { 0 + $_ } @assignment]};
}

open my $out, '>', $solution_path or die "$solution_path: $!";
print $out encode_json($answer);
close $out or die "$solution_path: $!";
