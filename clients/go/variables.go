package deserver

import pb "deserver/gen/deserverv1"

// Real is a real variable from low to high, both included.
func Real(name string, low, high float64) *pb.Variable {
	bounds := &pb.RealRange{Low: &low, High: &high}
	return &pb.Variable{Name: name, Kind: &pb.Variable_Real{Real: bounds}}
}

// LogReal is as [Real], on a logarithmic scale.
func LogReal(name string, low, high float64) *pb.Variable {
	variable := Real(name, low, high)
	variable.GetReal().Log = true
	return variable
}

// SteppedReal is as [Real], but takes only low + k*step.
func SteppedReal(name string, low, high, step float64) *pb.Variable {
	variable := Real(name, low, high)
	variable.GetReal().Step = &step
	return variable
}

// Integer is a whole number from low to high, both included.
func Integer(name string, low, high int64) *pb.Variable {
	bounds := &pb.IntegerRange{Low: new(float64(low)), High: new(float64(high))}
	return &pb.Variable{Name: name, Kind: &pb.Variable_Integer{Integer: bounds}}
}

// LogInteger is as [Integer], on a logarithmic scale.
func LogInteger(name string, low, high int64) *pb.Variable {
	variable := Integer(name, low, high)
	variable.GetInteger().Log = true
	return variable
}

// SteppedInteger is as [Integer], but takes only low + k*step.
func SteppedInteger(name string, low, high, step int64) *pb.Variable {
	variable := Integer(name, low, high)
	variable.GetInteger().Step = new(float64(step))
	return variable
}

// Ordered is a catalogue of numbers, whose order the search uses. A candidate holds the number.
func Ordered(name string, values ...float64) *pb.Variable {
	return &pb.Variable{Name: name, Kind: &pb.Variable_Real{Real: &pb.RealRange{Values: values}}}
}

// Choice is one of some unordered labels. A candidate holds its index from 0.
func Choice(name string, labels ...string) *pb.Variable {
	return &pb.Variable{Name: name, Kind: &pb.Variable_Choice{Choice: &pb.Choice{Labels: labels}}}
}

// When is the variable, held at its first value where a formula over the others is false.
func When(condition string, variable *pb.Variable) *pb.Variable {
	return &pb.Variable{Name: variable.Name, Kind: variable.Kind, When: condition}
}
