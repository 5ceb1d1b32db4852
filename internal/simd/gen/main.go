// Command gen writes the AVX2 kernels. It is a module of its own so that avo stays
// out of the product's requirements.
package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// unroll is the number of four-lane vectors in one turn of a main loop.
const unroll = 4

// element is the size in bytes of a stored number.
type element int

func (e element) goType() string { return fmt.Sprintf("float%d", 8*e) }

func (e element) at(base, index reg.Register, offset int) operand.Mem {
	return operand.Mem{Base: base, Index: index, Scale: uint8(e), Disp: offset * int(e)}
}

// load4 and load1 read stored numbers as float64.
func (e element) load4(from operand.Mem) reg.VecVirtual {
	v := build.YMM()
	if e == 4 {
		build.VCVTPS2PD(from, v)
	} else {
		build.VMOVUPD(from, v)
	}
	return v
}

func (e element) load1(from operand.Mem) reg.VecVirtual {
	v := build.XMM()
	if e == 4 {
		build.VMOVSS(from, v)
		build.VCVTSS2SD(v, v, v)
	} else {
		build.VMOVSD(from, v)
	}
	return v
}

const double element = 8

func begin(name, signature string) (index, length reg.Register) {
	build.TEXT(name, build.NOSPLIT, signature)
	build.Pragma("noescape")
	index = build.GP64()
	build.XORQ(index, index)
	return index, build.Load(build.Param("a").Len(), build.GP64())
}

func base(name string) reg.Register { return build.Load(build.Param(name).Base(), build.GP64()) }

// loop runs body while at least width numbers remain.
func loop(index, length reg.Register, width int, body func()) {
	top, end := fmt.Sprint("loop", width), fmt.Sprint("end", width)
	next := build.GP64()
	build.Label(top)
	build.LEAQ(operand.Mem{Base: index, Disp: width}, next)
	build.CMPQ(next, length)
	build.JG(operand.LabelRef(end))
	body()
	build.MOVQ(next, index)
	build.JMP(operand.LabelRef(top))
	build.Label(end)
}

func end() {
	build.VZEROUPPER()
	build.RET()
}

func addLanes(v reg.VecVirtual) reg.VecVirtual {
	sum := build.XMM()
	build.VEXTRACTF128(operand.U8(1), v, sum)
	build.VADDPD(v.AsX(), sum, sum)
	build.VHADDPD(sum, sum, sum)
	return sum
}

// dot writes a·x, or a·a if square is set.
func dot(e element, square bool) {
	name, signature := "dot", fmt.Sprintf("func(a []%[1]s, x []float64, ahead []%[1]s) float64", e.goType())
	if square {
		name, signature = "square", fmt.Sprintf("func(a []%s) float64", e.goType())
	}
	i, n := begin(fmt.Sprint(name, 8*e), signature)
	a := base("a")
	var x, ahead reg.Register
	if !square {
		x, ahead = base("x"), base("ahead")
	}
	other := func(v reg.VecVirtual, offset int) operand.Op {
		if square {
			return v
		}
		return double.at(x, i, offset)
	}
	var sums [unroll]reg.VecVirtual
	for k := range sums {
		sums[k] = build.YMM()
		build.VXORPD(sums[k], sums[k], sums[k])
	}
	vector := func(k int) {
		v := e.load4(e.at(a, i, 4*k))
		build.VFMADD231PD(other(v, 4*k), v, sums[k])
	}
	loop(i, n, 4*unroll, func() {
		for k := range sums {
			if !square && 4*k*int(e)%64 == 0 {
				build.PREFETCHT0(e.at(ahead, i, 4*k))
			}
			vector(k)
		}
	})
	loop(i, n, 4, func() { vector(0) })
	build.VADDPD(sums[1], sums[0], sums[0])
	build.VADDPD(sums[3], sums[2], sums[2])
	build.VADDPD(sums[2], sums[0], sums[0])
	sum := addLanes(sums[0])
	loop(i, n, 1, func() {
		v := e.load1(e.at(a, i, 0))
		build.VFMADD231SD(other(v, 0), v, sum)
	})
	build.VZEROUPPER()
	build.Store(sum, build.ReturnIndex(0))
	build.RET()
}

func axpy(e element) {
	i, n := begin(fmt.Sprint("axpy", 8*e), fmt.Sprintf("func(scale float64, a []%s, x []float64)", e.goType()))
	a, x, scale := base("a"), base("x"), broadcast("scale")
	vector := func(k int) {
		v := e.load4(e.at(a, i, 4*k))
		build.VFMADD213PD(double.at(x, i, 4*k), scale, v)
		build.VMOVUPD(v, double.at(x, i, 4*k))
	}
	loop(i, n, 4*unroll, func() {
		for k := range unroll {
			vector(k)
		}
	})
	loop(i, n, 4, func() { vector(0) })
	loop(i, n, 1, func() {
		v := e.load1(e.at(a, i, 0))
		build.VFMADD213SD(double.at(x, i, 0), scale.AsX(), v)
		build.VMOVSD(v, double.at(x, i, 0))
	})
	end()
}

func widen(e element) {
	i, n := begin(fmt.Sprint("widen", 8*e), fmt.Sprintf("func(a []%s, lo, hi []float64)", e.goType()))
	a := base("a")
	lo, hi := double.at(base("lo"), i, 0), double.at(base("hi"), i, 0)
	loop(i, n, 4, func() {
		v, bound := e.load4(e.at(a, i, 0)), build.YMM()
		build.VMINPD(lo, v, bound)
		build.VMOVUPD(bound, lo)
		build.VMAXPD(hi, v, bound)
		build.VMOVUPD(bound, hi)
	})
	loop(i, n, 1, func() {
		v, bound := e.load1(e.at(a, i, 0)), build.XMM()
		build.VMINSD(lo, v, bound)
		build.VMOVSD(bound, lo)
		build.VMAXSD(hi, v, bound)
		build.VMOVSD(bound, hi)
	})
	end()
}

// prefetch fetches a number and the start of a sparse row; the processor follows on by itself.
func prefetch() {
	build.TEXT("prefetch", build.NOSPLIT, "func(number *float64, index *int32, value *float64)")
	build.Pragma("noescape")
	pointer := func(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }
	build.PREFETCHT0(operand.Mem{Base: pointer("number")})
	index, value := pointer("index"), pointer("value")
	for line := range 3 {
		if line < 2 {
			build.PREFETCHT0(operand.Mem{Base: index, Disp: 64 * line})
		}
		build.PREFETCHT0(operand.Mem{Base: value, Disp: 64 * line})
	}
	build.RET()
}

func main() {
	build.ConstraintExpr("amd64,!purego")
	for _, e := range []element{8, 4} {
		dot(e, false)
		axpy(e)
		widen(e)
	}
	dot(4, true)
	difference("difference", false)
	difference("stretch", true)
	shrink()
	follow()
	prefetch()
	for vectors := 1; vectors <= 3; vectors++ {
		tile(vectors)
	}
	dotRows()
	scaleRows()
	outerSparse()
	exp()
	log()
	build.Generate()
}
