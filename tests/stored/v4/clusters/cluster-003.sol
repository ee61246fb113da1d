Model status
Optimal

# Primal solution values
Feasible
Objective 110.9
Objective_bound 110.9
MIP_rel_gap 0
# Columns 31
y(F7,Oats,1) 0
y(F7,Rye,1) 0
y(F7,Peas,1) 1
y(F7,Oats,2) 0
y(F7,Rye,2) 0
y(F7,Peas,2) 1
y(F6,Oats,1) 1
y(F6,Rye,1) 0
y(F6,Peas,1) 0
y(F6,Oats,2) 0
y(F6,Rye,2) 0
y(F6,Peas,2) 1
y(F8,Oats,1) 0
y(F8,Rye,1) 0
y(F8,Peas,1) 1
y(F8,Oats,2) 0
y(F8,Rye,2) 0
y(F8,Peas,2) 1
w(F7,Oats,1,F6,Oats,1) 0
w(F7,Oats,1,F8,Oats,1) 0
w(F7,Rye,1,F6,Rye,1) 0
w(F7,Rye,1,F8,Rye,1) 0
w(F7,Peas,1,F6,Peas,1) 0
w(F7,Peas,1,F8,Peas,1) 1
w(F7,Oats,2,F6,Oats,2) 0
w(F7,Oats,2,F8,Oats,2) 0
w(F7,Rye,2,F6,Rye,2) 0
w(F7,Rye,2,F8,Rye,2) 0
w(F7,Peas,2,F6,Peas,2) 1
w(F7,Peas,2,F8,Peas,2) 1
over_market(1) 0
# Rows 19
plant(F7,1) 1
plant(F7,2) 1
plant(F6,1) 1
plant(F6,2) 1
plant(F8,1) 1
plant(F8,2) 1
both(7) 1
both(8) 0
both(9) 0
both(10) 0
both(11) 1
both(12) 1
both(13) 0
both(14) 0
both(15) 0
both(16) 0
both(17) 1
both(18) 1
require_market(1) 11

# Dual solution values
None

# Basis
HiGHS_basis_file v2
None
