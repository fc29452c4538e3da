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

// Choice is one of some unordered labels. A candidate holds its index from 0.
func Choice(name string, labels ...string) *pb.Variable {
	return &pb.Variable{Name: name, Kind: &pb.Variable_Choice{Choice: &pb.Choice{Labels: labels}}}
}
