package ptxsim

import "math"

// An operation computes one thread's result from the bits of up to three operands.
// It ignores the bits that lie above its operands' type.
type operation func(a, b, c uint64) uint64

// highHalf names `mov.b64 {unused, d}, a`.
const highHalf = "mov.high"

var operations = allOperations()

func float(bits uint64) float64 { return math.Float64frombits(bits) }

func truth(condition bool) uint64 {
	if condition {
		return 1
	}
	return 0
}

func allOperations() map[string]operation {
	bits := math.Float64bits
	all := map[string]operation{
		"add.rn.f64":  func(a, b, _ uint64) uint64 { return bits(float(a) + float(b)) },
		"sub.rn.f64":  func(a, b, _ uint64) uint64 { return bits(float(a) - float(b)) },
		"mul.rn.f64":  func(a, b, _ uint64) uint64 { return bits(float(a) * float(b)) },
		"div.rn.f64":  func(a, b, _ uint64) uint64 { return bits(float(a) / float(b)) },
		"fma.rn.f64":  func(a, b, c uint64) uint64 { return bits(math.FMA(float(a), float(b), float(c))) },
		"rcp.rn.f64":  func(a, _, _ uint64) uint64 { return bits(1 / float(a)) },
		"sqrt.rn.f64": func(a, _, _ uint64) uint64 { return bits(math.Sqrt(float(a))) },
		"abs.f64":     func(a, _, _ uint64) uint64 { return bits(math.Abs(float(a))) },
		"neg.f64":     func(a, _, _ uint64) uint64 { return bits(-float(a)) },

		// A final u makes a comparison true of NaN.
		"setp.eq.f64":  func(a, b, _ uint64) uint64 { return truth(float(a) == float(b)) },
		"setp.ne.f64":  func(a, b, _ uint64) uint64 { return truth(float(a) < float(b) || float(a) > float(b)) },
		"setp.lt.f64":  func(a, b, _ uint64) uint64 { return truth(float(a) < float(b)) },
		"setp.le.f64":  func(a, b, _ uint64) uint64 { return truth(float(a) <= float(b)) },
		"setp.gt.f64":  func(a, b, _ uint64) uint64 { return truth(float(a) > float(b)) },
		"setp.ge.f64":  func(a, b, _ uint64) uint64 { return truth(float(a) >= float(b)) },
		"setp.neu.f64": func(a, b, _ uint64) uint64 { return truth(float(a) != float(b)) },
		"setp.ltu.f64": func(a, b, _ uint64) uint64 { return 1 - truth(float(a) >= float(b)) },
		"setp.leu.f64": func(a, b, _ uint64) uint64 { return 1 - truth(float(a) > float(b)) },
		"setp.gtu.f64": func(a, b, _ uint64) uint64 { return 1 - truth(float(a) <= float(b)) },
		"setp.geu.f64": func(a, b, _ uint64) uint64 { return 1 - truth(float(a) < float(b)) },

		"cvt.f64.f32":     func(a, _, _ uint64) uint64 { return bits(float64(math.Float32frombits(uint32(a)))) },
		"cvt.rn.f32.f64":  func(a, _, _ uint64) uint64 { return uint64(math.Float32bits(float32(float(a)))) },
		"cvt.rn.f64.s32":  func(a, _, _ uint64) uint64 { return bits(float64(int32(a))) },
		"cvt.rni.f64.f64": func(a, _, _ uint64) uint64 { return bits(math.RoundToEven(float(a))) },
		"cvt.rzi.s32.f64": func(a, _, _ uint64) uint64 { return uint64(int32(max(math.MinInt32, min(float(a), math.MaxInt32)))) },
		"cvt.s64.s32":     func(a, _, _ uint64) uint64 { return uint64(int32(a)) },
		"cvt.u16.u64":     func(a, _, _ uint64) uint64 { return uint64(uint16(a)) },
		"cvt.u32.u16":     func(a, _, _ uint64) uint64 { return uint64(uint16(a)) },
		"cvt.u32.u64":     func(a, _, _ uint64) uint64 { return uint64(uint32(a)) },
		"cvt.u64.u32":     func(a, _, _ uint64) uint64 { return uint64(uint32(a)) },
		"div.u32":         func(a, b, _ uint64) uint64 { return uint64(uint32(a) / uint32(b)) },
		"mul.wide.s32":    func(a, b, _ uint64) uint64 { return uint64(int32(a)) * uint64(int32(b)) },
		"mul.wide.u32":    func(a, b, _ uint64) uint64 { return uint64(uint32(a)) * uint64(uint32(b)) },
		highHalf:          func(a, _, _ uint64) uint64 { return a >> 32 },

		// An address already names its space.
		"cvta.to.global.u64": func(a, _, _ uint64) uint64 { return a },
	}
	for _, suffix := range []string{".pred", ".b32", ".u32", ".b64", ".u64", ".f64"} {
		addBitwise(all, suffix)
	}
	addInteger[int16](all, ".s16")
	addInteger[int32](all, ".s32")
	addInteger[int64](all, ".s64")
	addInteger[uint32](all, ".u32")
	addInteger[uint64](all, ".u64")
	return all
}

func addBitwise(all map[string]operation, suffix string) {
	all["mov"+suffix] = func(a, _, _ uint64) uint64 { return a }
	all["and"+suffix] = func(a, b, _ uint64) uint64 { return a & b }
	all["or"+suffix] = func(a, b, _ uint64) uint64 { return a | b }
	all["xor"+suffix] = func(a, b, _ uint64) uint64 { return a ^ b }
	all["shl"+suffix] = func(a, b, _ uint64) uint64 { return a << uint32(b) }
	all["selp"+suffix] = func(a, b, c uint64) uint64 {
		if c&1 != 0 {
			return a
		}
		return b
	}
}

func addInteger[T int16 | int32 | int64 | uint32 | uint64](all map[string]operation, suffix string) {
	all["add"+suffix] = func(a, b, _ uint64) uint64 { return a + b }
	all["sub"+suffix] = func(a, b, _ uint64) uint64 { return a - b }
	all["mul.lo"+suffix] = func(a, b, _ uint64) uint64 { return a * b }
	all["mad.lo"+suffix] = func(a, b, c uint64) uint64 { return a*b + c }
	all["neg"+suffix] = func(a, _, _ uint64) uint64 { return -a }
	all["min"+suffix] = func(a, b, _ uint64) uint64 { return uint64(min(T(a), T(b))) }
	all["shr"+suffix] = func(a, b, _ uint64) uint64 { return uint64(T(a) >> uint32(b)) }
	all["setp.eq"+suffix] = func(a, b, _ uint64) uint64 { return truth(T(a) == T(b)) }
	all["setp.ne"+suffix] = func(a, b, _ uint64) uint64 { return truth(T(a) != T(b)) }
	all["setp.lt"+suffix] = func(a, b, _ uint64) uint64 { return truth(T(a) < T(b)) }
	all["setp.le"+suffix] = func(a, b, _ uint64) uint64 { return truth(T(a) <= T(b)) }
	all["setp.gt"+suffix] = func(a, b, _ uint64) uint64 { return truth(T(a) > T(b)) }
	all["setp.ge"+suffix] = func(a, b, _ uint64) uint64 { return truth(T(a) >= T(b)) }
}
