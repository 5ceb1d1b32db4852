package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels of this file take strides in numbers, widths that are multiples of four, and no empty loop.

func parameter(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

// stride loads a count of numbers as a count of bytes.
func stride(name string) reg.Register {
	r := parameter(name)
	build.SHLQ(operand.U8(3), r)
	return r
}

// fourRows returns the addresses of four rows that start at first, a stride apart. They follow first as it moves.
func fourRows(first, stride reg.Register) [4]operand.Mem {
	triple := build.GP64()
	build.LEAQ(operand.Mem{Base: stride, Index: stride, Scale: 2}, triple)
	return [4]operand.Mem{{Base: first}, {Base: first, Index: stride, Scale: 1}, {Base: first, Index: stride, Scale: 2}, {Base: first, Index: triple, Scale: 1}}
}

// repeat runs body as many times as the register says, and uses the register up.
func repeat(label string, count reg.Register, body func()) {
	build.Label(label)
	body()
	build.DECQ(count)
	build.JNZ(operand.LabelRef(label))
}

// tile adds a·b to four rows of c, each that many vectors wide, which stay in registers meanwhile.
func tile(vectors int) {
	build.TEXT(fmt.Sprint("tile", 4*vectors), build.NOSPLIT, "func(c *float64, cStride int, a *float64, aRow, aColumn int, b *float64, bStride, depth int)")
	build.Pragma("noescape")
	a, b, aColumn, bStride := parameter("a"), parameter("b"), stride("aColumn"), stride("bStride")
	cRows, aRows := fourRows(parameter("c"), stride("cStride")), fourRows(a, stride("aRow"))
	var sums [4][]reg.VecVirtual
	for i, row := range cRows {
		for k := range vectors {
			sums[i] = append(sums[i], double.load4(row.Offset(32*k)))
		}
	}
	repeat("deeper", parameter("depth"), func() {
		var right []reg.VecVirtual
		for k := range vectors {
			right = append(right, double.load4(operand.Mem{Base: b, Disp: 32 * k}))
		}
		for i, row := range aRows {
			left := build.YMM()
			build.VBROADCASTSD(row, left)
			for k, sum := range sums[i] {
				build.VFMADD231PD(right[k], left, sum)
			}
		}
		build.ADDQ(aColumn, a)
		build.ADDQ(bStride, b)
	})
	for i, row := range cRows {
		for k, sum := range sums[i] {
			build.VMOVUPD(sum, row.Offset(32*k))
		}
	}
	end()
}

// dotRows writes each row's product with x, for that many groups of four rows.
func dotRows() {
	build.TEXT("dotRows", build.NOSPLIT, "func(dst, a, x *float64, width, groups int)")
	build.Pragma("noescape")
	dst, a, x, width := parameter("dst"), parameter("a"), parameter("x"), stride("width")
	rows := fourRows(a, width)
	repeat("group", parameter("groups"), func() {
		var sums [4]reg.VecVirtual
		for i := range sums {
			sums[i] = build.YMM()
			build.VXORPD(sums[i], sums[i], sums[i])
		}
		at := build.GP64()
		build.XORQ(at, at)
		build.Label("columns")
		v := double.load4(operand.Mem{Base: x, Index: at, Scale: 1})
		for i, row := range rows {
			build.VFMADD231PD(row, v, sums[i])
		}
		build.ADDQ(operand.U8(32), a)
		build.ADDQ(operand.U8(32), at)
		build.CMPQ(at, width)
		build.JL(operand.LabelRef("columns"))
		build.LEAQ(rows[3], a)
		// Add neighbouring lanes, and then the halves, so that lane i holds the sum of row i.
		build.VHADDPD(sums[1], sums[0], sums[0])
		build.VHADDPD(sums[3], sums[2], sums[2])
		build.VPERM2F128(operand.U8(0x21), sums[2], sums[0], sums[1])
		build.VBLENDPD(operand.U8(0b1100), sums[2], sums[0], sums[0])
		build.VADDPD(sums[1], sums[0], sums[0])
		build.VMOVUPD(sums[0], operand.Mem{Base: dst})
		build.ADDQ(operand.U8(32), dst)
	})
	end()
}

// scaleRows writes each row times its own factor.
func scaleRows() {
	build.TEXT("scaleRows", build.NOSPLIT, "func(dst, a, factors *float64, vectors, rows int)")
	build.Pragma("noescape")
	dst, a, factors := parameter("dst"), parameter("a"), parameter("factors")
	repeat("row", parameter("rows"), func() {
		factor := build.YMM()
		build.VBROADCASTSD(operand.Mem{Base: factors}, factor)
		repeat("columns", parameter("vectors"), func() {
			v := build.YMM()
			build.VMULPD(operand.Mem{Base: a}, factor, v)
			build.VMOVUPD(v, operand.Mem{Base: dst})
			build.ADDQ(operand.U8(32), a)
			build.ADDQ(operand.U8(32), dst)
		})
		build.ADDQ(operand.U8(8), factors)
	})
	end()
}

// outerSparse adds scale·a·aᵀ to a lower triangle, for a sparse a whose indices rise. It fills the rows of
// two entries at once, which share the loads of the entries before them.
func outerSparse() {
	build.TEXT("outerSparse", build.NOSPLIT, "func(scale float64, index *int32, value *float64, entries int, triangle *float64)")
	build.Pragma("noescape")
	scale, index, value := build.Load(build.Param("scale"), build.XMM()), parameter("index"), parameter("value")
	triangle, left := parameter("triangle"), parameter("entries")
	const int32s element = 4
	// row returns the start of the triangle's row for the entry at that distance from left, and its scaled value.
	row := func(distance int) (reg.Register, reg.VecVirtual) {
		i, start, factor := build.GP64(), build.GP64(), build.XMM()
		build.MOVLQSX(int32s.at(index, left, distance), i)
		build.LEAQ(operand.Mem{Base: i, Disp: 1}, start)
		build.IMULQ(i, start)
		build.LEAQ(operand.Mem{Base: triangle, Index: start, Scale: 4}, start)
		build.VMULSD(double.at(value, left, distance), scale, factor)
		return start, factor
	}
	entry := func(k reg.Register) (reg.Register, reg.VecVirtual) {
		column := build.GP64()
		build.MOVLQSX(int32s.at(index, k, -1), column)
		return column, double.load1(double.at(value, k, -1))
	}
	add := func(start, column reg.Register, factor, v reg.VecVirtual) {
		sum := double.load1(double.at(start, column, 0))
		build.VFMADD231SD(factor, v, sum)
		build.VMOVSD(sum, double.at(start, column, 0))
	}
	build.Label("pair")
	last, lastFactor := row(-1)
	column, v := entry(left)
	add(last, column, lastFactor, v)
	build.DECQ(left)
	build.JZ(operand.LabelRef("done"))
	before, beforeFactor := row(-1)
	k := build.GP64()
	build.MOVQ(left, k)
	repeat("columns", k, func() {
		column, v := entry(k)
		add(last, column, lastFactor, v)
		add(before, column, beforeFactor, v)
	})
	build.DECQ(left)
	build.JNZ(operand.LabelRef("pair"))
	build.Label("done")
	build.RET()
}
