package model

import "github.com/ppgnode/ppgnode/dataset"

// Summarize returns the first thing that a peer with the table tells the others.
func (j *Job) Summarize(peer string, table *dataset.Table) (*dataset.Summary, error) {
	return table.SummarizeFor(peer, j.summaryOptions())
}

// Vet applies the table's Options.MinCount. Call it before the peer contacts any other; the
// job's own check comes later, and does not say which category is rare.
func (j *Job) Vet(table *dataset.Table) error { return table.Vet(j.summaryOptions()) }

func (j *Job) summaryOptions() dataset.SummaryOptions {
	return dataset.SummaryOptions{SchemaOptions: j.spec.schemaOptions(), Intercept: j.spec.Intercept}
}
