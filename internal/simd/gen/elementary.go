package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels of this file leave the last len(a) mod 4 numbers to their callers.

// A constants table holds each of a kernel's constants four times over, as an operand for a whole vector.
type constants struct {
	table operand.Mem
	count int
}

func newConstants(name string) *constants {
	return &constants{table: build.GLOBL(name, build.RODATA|build.NOPTR)}
}

func (c *constants) bits(bits uint64) operand.Mem {
	at := 32 * c.count
	for lane := range 4 {
		build.DATA(at+8*lane, operand.U64(bits))
	}
	c.count++
	return c.table.Offset(at)
}

func (c *constants) float(v float64) operand.Mem { return c.bits(math.Float64bits(v)) }

// polynomial returns Σ_k coefficient(k)·x^k up to the degree, by Horner's rule.
func (c *constants) polynomial(x reg.VecVirtual, degree int, coefficient func(k int) float64) reg.VecVirtual {
	sum := double.load4(c.float(coefficient(degree)))
	for k := degree - 1; k >= 0; k-- {
		build.VFMADD213PD(c.float(coefficient(k)), x, sum)
	}
	return sum
}

const (
	// Adding wholeShift to a number leaves its nearest whole number in the low bits.
	wholeShift = 3 << 51
	// ln2High is short enough that its product with any exponent is exact.
	ln2High = 0x1.62e42feep-1
	ln2Low  = math.Ln2 - ln2High
)

// exp writes e^a and e^a − 1. With a = k·ln2 + r, they are 2^k·p + 2^k and 2^k·p + (2^k − 1), for the
// Taylor polynomial p of e^r − 1.
func exp() {
	c := newConstants("expConstants")
	i, n := begin("exp", "func(dst, lessOne, a []float64)")
	dst, lessOne, a := double.at(base("dst"), i, 0), double.at(base("lessOne"), i, 0), double.at(base("a"), i, 0)
	least, most := double.load4(c.float(-708)), double.load4(c.float(709))
	loop(i, n, 4, func() {
		r, k, power := build.YMM(), build.YMM(), double.load4(c.float(wholeShift))
		build.VMAXPD(a, least, r) // in this order, NaN passes through
		build.VMINPD(r, most, r)
		build.VFMADD231PD(c.float(1/math.Ln2), r, power)
		build.VSUBPD(c.float(wholeShift), power, k)
		build.VFNMADD231PD(c.float(ln2High), k, r)
		build.VFNMADD231PD(c.float(ln2Low), k, r)
		build.VPSLLQ(operand.U8(52), power, power)
		build.VPADDQ(c.float(1), power, power)
		p := c.polynomial(r, 12, func(k int) float64 { return 1 / math.Gamma(float64(k+2)) })
		build.VMULPD(r, p, p)
		build.VSUBPD(c.float(1), power, k)
		build.VFMADD231PD(power, p, k)
		build.VMOVUPD(k, lessOne)
		build.VFMADD231PD(power, p, power)
		build.VMOVUPD(power, dst)
	})
	end()
}

// log writes k·ln2 + 2·atanh((f − 1)/(f + 1)), for a = 2^k·f with f between 1/√2 and √2.
func log() {
	c := newConstants("logConstants")
	i, n := begin("log", "func(dst, a []float64)")
	dst, a := double.at(base("dst"), i, 0), double.at(base("a"), i, 0)
	root := math.Float64bits(1 / math.Sqrt2)
	loop(i, n, 4, func() {
		f, k, s, square := double.load4(a), build.YMM(), build.YMM(), build.YMM()
		build.VPADDQ(c.bits(math.Float64bits(1)-root), f, f) // carries into the exponent from √2 on
		build.VPSRLQ(operand.U8(52), f, k)
		build.VPOR(c.float(wholeShift), k, k)
		build.VSUBPD(c.float(wholeShift+1023), k, k)
		build.VPAND(c.bits(1<<52-1), f, f)
		build.VPADDQ(c.bits(root), f, f)
		build.VSUBPD(c.float(1), f, s)
		build.VADDPD(c.float(1), f, f)
		build.VDIVPD(f, s, s)
		build.VMULPD(s, s, square)
		sum := c.polynomial(square, 10, func(k int) float64 { return 2 / float64(2*k+1) })
		build.VMULPD(s, sum, sum)
		build.VFMADD231PD(c.float(math.Ln2), k, sum)
		build.VMOVUPD(sum, dst)
	})
	end()
}
