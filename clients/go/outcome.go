package deserver

import (
	"strings"

	pb "deserver/gen/deserverv1"
)

const keptAtEachEnd = 8000

// Outcome is what came of one evaluation.
type Outcome struct {
	Value float64
	// Constraints has one number for each of the spec's. The point is feasible where all are <= 0.
	Constraints []float64
	// Failure, if not nil, is why there is no value.
	Failure error
	// Metadata is kept with the result.
	Metadata map[string]string
}

func (o Outcome) result(id int32) *pb.Result {
	result := &pb.Result{Id: id, Metadata: map[string]string{}}
	if o.Failure != nil {
		result.Outcome = &pb.Result_Failure{Failure: validUTF8(shortened(o.Failure.Error()))}
	} else {
		result.Outcome = &pb.Result_Value{Value: o.Value}
		result.Constraints = o.Constraints
	}
	for key, text := range o.Metadata {
		result.Metadata[validUTF8(key)] = validUTF8(text)
	}
	return result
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
