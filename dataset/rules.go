package dataset

import (
	"fmt"
	"slices"
)

// The rules that warn of data which can be fitted, but probably does not mean what it seems
// to. To add one, write a function of the right type and list it here. A rule returns the
// warning with its remedy, or nothing. Its text reaches every peer and the model file, so it
// may quote codes and categories, but never a measurement.
var (
	// spellingRules see how a column's first cells are written. They are in rules_file.go.
	spellingRules = []func(*spelledColumn) finding{
		thousandsPoints,
		mergedCodes,
		codesAsNumbers,
		codesByName,
		datesAsNumbers,
		unitUnlikeTraining,
	}
	// valueRules see all of a column's values in one file. They are in rules_file.go too.
	valueRules = []func(*storedColumn) finding{
		missingValueCode,
		rowNumbers,
		lostToFloat32,
		spreadsheetErrors,
		naAmongCodes,
		amountsAsCategories,
		wordsThatNeverRepeat,
		mixedBooleans,
		commentAsCategory,
	}
	// libsvmRules see the first rows of a narrow, dense LIBSVM file, on which the others are not run.
	libsvmRules = []func(*storedColumn) finding{
		missingValueCode,
	}
	// peerRules compare the peers' profiles of a column. They are in rules_peers.go and rules_scale.go.
	peerRules = []func(*comparedColumn) finding{
		otherLabelCoding,
		otherCoding,
		otherScale,
		otherUnit,
		minusOneAtSome,
		nineAtSome,
		zeroAtSome,
		blankAtSome,
	}
	// jobRules see what the peers have agreed on. They are in rules_job.go.
	jobRules = []func(*Schema) []string{
		filledCells,
		emptyColumns,
		rowsLeftOut,
		nearlyEqualValues,
		unseenPositive,
		quantityAsClasses,
	}
)

// A finding is a warning about one file. Its zero value stands for none.
type finding struct {
	text string
	line int // zero if it has no one line
}

func found(line int, format string, args ...any) finding {
	return finding{fmt.Sprintf(format, args...), line}
}

func (f finding) String() string {
	if f.line == 0 {
		return f.text
	}
	return fmt.Sprintf("line %d: %s", f.line, f.text)
}

// maxColumnsPerRule keeps one fault in every column of a wide table from drowning the others.
const maxColumnsPerRule = 8

// A subject is a column that a rule looks at.
type subject interface{ title() string }

// applyRules returns each rule's findings in turn.
func applyRules[C subject](rules []func(C) finding, columns []C) (findings []finding) {
	for _, rule := range rules {
		var titles []string
		for _, c := range columns {
			f := rule(c)
			if f.text == "" {
				continue
			}
			titles = append(titles, c.title())
			if len(titles) <= maxColumnsPerRule {
				findings = append(findings, f)
			}
		}
		if more := len(titles) - maxColumnsPerRule; more > 0 {
			findings = append(findings, found(0, "the warning about %s holds for %s too, starting with %s",
				titles[maxColumnsPerRule-1], count(more, "more column"), titles[maxColumnsPerRule]))
		}
	}
	return findings
}

// inspectSpelling applies the spelling rules to a table's first rows.
func (p *tableParser) inspectSpelling(rows []record, model *Schema) []finding {
	var columns []*spelledColumn
	for j, source := range p.sources {
		if source != absent {
			columns = append(columns, &spelledColumn{p.columns[j], p, rows, j, model})
		}
	}
	return applyRules(spellingRules, columns)
}

// inspect returns all findings about the table's file.
func (t *Table) inspect() []finding {
	if t.dealt {
		return t.findings
	}
	columns := t.storedColumns()
	findings := slices.Concat(t.findings, applyRules(valueRules, columns), applyRules(libsvmRules, t.leadingFeatures()))
	if !t.predicting && endsInTotals(columns) {
		findings = append(findings, found(0, "the last row is the sum of the rows above; if it is a total, remove it"))
	}
	return findings
}

func (o oddLines) findings() (findings []finding) {
	if o.commentedRow > 0 {
		findings = append(findings, found(o.commentedRow, `skipped a row that starts with "# " as a comment; to use such rows, remove that mark`))
	}
	if o.emptyRow > 0 {
		findings = append(findings, found(o.emptyRow, "a row with no values gets the prediction for an average row, so that the others stay in line"))
	}
	return findings
}

// Findings returns the warnings about the summarised files, and about the ways in which
// they disagree. Each names its peers.
func (s *Summary) Findings() (warnings []string) {
	for _, t := range s.traits.of(findingTrait) {
		warnings = append(warnings, fmt.Sprintf("%s: %s", t.sites, t.values[0]))
	}
	if s.profiled.peers < 2 {
		return warnings
	}
	columns := s.comparedColumns()
	if shifted := s.otherIndexBase(); shifted != "" {
		warnings, columns = append(warnings, shifted), columns[len(columns)-1:] // only the label is comparable
	}
	for _, f := range applyRules(peerRules, columns) {
		warnings = append(warnings, f.text)
	}
	return warnings
}
