package deserver

import (
	"strings"

	pb "deserver/gen/deserverv1"
)

const keptAtEachEnd = 8000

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
	Predictions []float64
	// X is the point that was really evaluated, if not the candidate's.
	X []float64
}

func (o Outcome) result(id int32, namesObjectives bool) *pb.Result {
	result := &pb.Result{Id: id, X: o.X, Metadata: map[string]string{}, Outputs: map[string]float64{}}
	if o.Failure != nil {
		result.Outcome = &pb.Result_Failure{Failure: validUTF8(shortened(o.Failure.Error()))}
	} else {
		result.Constraints, result.Predictions = o.Constraints, o.Predictions
		_, isOutput := o.Outputs["value"]
		if !(isOutput || len(o.Predictions) > 0 || namesObjectives && len(o.Outputs) > 0) {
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

func asPoint(result *pb.Result, handedOut []float64) *pb.Point {
	point := &pb.Point{
		X:           result.X,
		Constraints: result.Constraints,
		Outputs:     result.Outputs,
		Predictions: result.Predictions,
		Metadata:    result.Metadata,
	}
	if len(point.X) == 0 {
		point.X = handedOut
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
