# Binds with Net::LDAP and Authen::SASL, then prints the result code and "Who am I?".
use strict;
use warnings;
use Authen::SASL qw(Perl);
use Net::LDAP;
use Net::LDAP::Extension::WhoAmI;

my ($url, $mechanism, $user, $password) = @ARGV;
my $ldap = Net::LDAP->new($url) or die $@;
$ldap->root_dse->supported_sasl_mechanism($mechanism) or die "$mechanism is not offered";

my $sasl = Authen::SASL->new(
    mechanism => $mechanism,
    callback  => { user => $user, pass => $password },
);
my $code = $ldap->bind(sasl => $sasl, sasl_host => 'localhost')->code;
print $code, ' ', $ldap->who_am_i->response // '', "\n";
