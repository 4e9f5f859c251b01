function mpc = three_ties
% Made up for these tests. The two areas share an AC tie, an LCC link and a dcline with a cost.
% The three zones lie in a row, so that zone 2 relays between the others.
% Reactive power has a cost: without it the optimum is flat, and rounding decides where a run ends.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.05	0.95;
	2	2	80	20	0	30	1	1	0	230	1	1.05	0.95;
	3	1	60	15	1	0	1	1	0	230	1	1.05	0.95;
	4	2	150	30	0	40	2	1	0	230	2	1.05	0.95;
	5	1	120	25	0	0	2	1	0	230	2	1.05	0.95;
	6	2	40	10	0	0	2	1	0	230	3	1.05	0.95;
	7	1	90	20	0	0	2	1	0	230	3	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	200	0	150	-100	1	100	1	400	20;
	2	100	0	120	-80	1	100	1	200	10;
	4	100	0	150	-80	1	100	1	250	10;
	6	100	0	100	-80	1	100	1	200	10;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.005	0.05	0.04	300	0	0	0	0	1	-360	360;
	1	3	0.006	0.06	0.04	300	0	0	0	0	1	-360	360;
	2	3	0.008	0.07	0.03	0	0	0	0	0	1	-360	360;
	3	5	0.01	0.09	0.06	70	0	0	0	0	1	-30	30;
	4	5	0.005	0.05	0.04	200	0	0	0	0	1	-360	360;
	5	7	0.008	0.08	0.05	150	0	0	0	0	1	-360	360;
	6	7	0.001	0.04	0	200	0	0	1.01	0	1	-360	360;
];

%	model	startup	shutdown	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.012	14	100;
	2	0	0	3	0.02	16	80;
	2	0	0	3	0.03	24	120;
	2	0	0	3	0.025	22	60;
	2	0	0	3	0.01	0	0;
	2	0	0	3	0.02	0	0;
	2	0	0	3	0.015	0	0;
	2	0	0	3	0.02	0	0;
];

%	rbus	ibus	status	poles	ratedKV	Rdc	XcR	XcI	Umin	Umax	Imin	Imax	Kmin	Kmax	alphaMin	alphaMax	gammaMin	gammaMax
mpc.lcc = [
	2	4	1	1	56	1.5	0.544	0.544	0.9	1.05	0.2	1.5	0.9	1.3	10	30	17	35;
];

%	fbus	tbus	status	Pf	Pt	Qf	Qt	Vf	Vt	Pmin	Pmax	QminF	QmaxF	QminT	QmaxT	loss0	loss1
mpc.dcline = [
	1	5	1	0	0	0	0	1	1	0	90	-20	20	-25	25	0.5	0.02;
];
mpc.dclinecost = [
	2	0	0	3	0.03	1	0;
];
