package accel

import "math"

// powers[j] is 2^(j/64).
var powers = func() (table [64]float64) {
	for j := range table {
		table[j] = math.Exp2(float64(j) / 64)
	}
	return table
}()

// exp is [math.Exp] to within a few units in the last place, in under half the time from
// argument to result. Each dual step waits for one, and for the step before.
//
// With x = k·ln2/64 + r, it is 2^(k/64) by the table, times a polynomial in r.
func exp(x float64) float64 {
	if !(math.Abs(x) < 700) {
		return math.Exp(x)
	}
	const (
		round = 3 << 51       // adding it leaves a whole number in the low bits
		high  = 0x1.62e42fp-7 // ln2/64, short enough that k·high is exact
		low   = math.Ln2/64 - high
	)
	shifted := x*(64/math.Ln2) + round
	bits, k := math.Float64bits(shifted), shifted-round
	r := x - k*high - k*low
	scale := math.Float64frombits(math.Float64bits(powers[bits%64]) + bits>>6<<52)
	rr := r * r
	return scale + scale*(r+rr*(1.0/2+r*(1.0/6))+rr*rr*(1.0/24+r*(1.0/120)))
}
