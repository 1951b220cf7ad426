// Package hashcost holds the memory that a new password hash takes. It is a package of its
// own so that tests under -short can lower it. No option does, and no other module can.
package hashcost

// Standard is the 19 MiB that OWASP recommends for Argon2id with 2 passes and 1 lane.
const Standard = 19 << 10

// MemoryKiB must not change once a hash has been made.
var MemoryKiB uint32 = Standard
