package deserver

import (
	"math"
	"strings"

	pb "deserver/gen/deserverv1"
)

const (
	keptAtEachEnd = 8000
	// A NaN that no computation gives, so that one that was computed is still told, as a failure.
	noValueBits = 0x7ff8_dead_0000_0001
)

// Outcome is what came of one evaluation.
type Outcome struct {
	// Value is not told where Predictions or Outputs stand in for it: Outputs do if the spec names
	// its objectives, or if they have one called "value".
	Value float64
	// Constraints has one number for each of the spec's. The point is feasible where all are <= 0.
	Constraints []float64
	// Failure, if not nil, is why there is no value.
	Failure error
	// Metadata is kept with the result.
	Metadata map[string]string
	// Outputs are numbers by name, as measured: objectives, limited outputs, and others to keep.
	Outputs map[string]float64
	// Predictions has one number for each observed value, gaps included, series after series.
	// With cases, only the series of the candidate's case.
	Predictions []float64
	// X is the point that was really evaluated, if not the candidate's.
	X []float64
}

// Measured is an outcome of outputs alone, with no Value. A run that breaks a limit may lack the
// other outputs.
func Measured(outputs map[string]float64) Outcome {
	return Outcome{Value: math.Float64frombits(noValueBits), Outputs: outputs}
}

func (o Outcome) result(id int32, needsValue bool) *pb.Result {
	result := &pb.Result{Id: id, X: o.X, Metadata: map[string]string{}, Outputs: map[string]float64{}}
	if o.Failure != nil {
		result.Outcome = &pb.Result_Failure{Failure: validUTF8(shortened(o.Failure.Error()))}
	} else {
		result.Constraints, result.Predictions = o.Constraints, o.Predictions
		_, isOutput := o.Outputs["value"]
		isReplaced := isOutput || len(o.Predictions) > 0 || !needsValue && len(o.Outputs) > 0
		if !isReplaced && math.Float64bits(o.Value) != noValueBits {
			result.Outcome = &pb.Result_Value{Value: o.Value}
		}
	}
	for name, number := range o.Outputs {
		result.Outputs[validUTF8(name)] = number
	}
	for key, text := range o.Metadata {
		result.Metadata[validUTF8(key)] = validUTF8(text)
	}
	return result
}

func asPoint(result *pb.Result, run held) *pb.Point {
	point := &pb.Point{
		X:           result.X,
		Constraints: result.Constraints,
		Outputs:     result.Outputs,
		Predictions: result.Predictions,
		Metadata:    result.Metadata,
	}
	if len(point.X) == 0 {
		point.X = run.x
	}
	if name := run.label.GetCaseName(); name != "" {
		point.Label = &pb.RunLabel{CaseName: name}
	}
	switch outcome := result.Outcome.(type) {
	case *pb.Result_Value:
		point.Outcome = &pb.Point_Value{Value: outcome.Value}
	case *pb.Result_Failure:
		point.Outcome = &pb.Point_Failure{Failure: outcome.Failure}
	}
	return point
}

// Protobuf refuses text that is not UTF-8, and a simulator's output may be in any encoding.
func validUTF8(text string) string {
	return strings.ToValidUTF8(text, "?")
}

// shortened keeps both ends, so that a long log cannot make the result too large to send.
func shortened(text string) string {
	if len(text) <= 2*keptAtEachEnd {
		return text
	}
	return text[:keptAtEachEnd] + "\n[...]\n" + text[len(text)-keptAtEachEnd:]
}
