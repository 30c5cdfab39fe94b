"""OpenDSS's own words, in its own order, since a short form means the first word that it begins.

A test holds these lists to the engine's.
"""

from functools import cache

COMMANDS = (
    "new edit more m ~ select save show solve enable disable plot reset compile set dump open "
    "close // redirect help quit ? next panel sample clear about calcvoltagebases setkvbase "
    "buildy get init export fileedit voltages currents powers seqvoltages seqcurrents "
    "seqpowers losses phaselosses cktlosses allocateloads formedit totals capacity classes "
    "userclasses zsc zsc10 zscrefresh ysc puvoltages varvalues varnames buscoords makebuslist "
    "makeposseq reduce interpolate alignfile top rotate vdiff summary distribute di_plot "
    "comparecases yearlycurves cd visualize closedi doscmd estimate reconductor _initsnap "
    "_solvenocontrol _samplecontrols _docontrolactions _showcontrolqueue _solvedirect "
    "_solvepflow addbusmarker uuids setloadandgenkv cvrtloadshapes nodediff rephase setbusxy "
    "updatestorage obfuscate latlongcoords batchedit pstcalc variable reprocessbuses "
    "clearbusmarkers relcalc var cleanup finishtimestep nodelist connect disconnect remove "
    "calcincmatrix calcincmatrix_o refine_buslevels calclaplacian exportoverloads "
    "exportvviolations zsc012 allpceatbus allpdeatbus totalpowers giscoords clearall comhelp "
    "newactor wait solveall abort clone "
)
OPTIONS = (
    "type element hour sec year frequency stepsize mode random number time class object "
    "circuit editor tolerance maxiterations h loadmodel loadmult normvminpu normvmaxpu "
    "emergvminpu emergvmaxpu %mean %stddev ldcurve %growth genkw genpf capkvar addtype "
    "allowduplicates zonelock ueweight lossweight ueregs lossregs voltagebases algorithm "
    "trapezoidal autobuslist controlmode tracecontrol genmult defaultdaily defaultyearly "
    "allocationfactors cktmodel pricesignal pricecurve terminal basefrequency harmonics "
    "maxcontroliter bus datapath keeplist reduceoption demandinterval %normal diverbose "
    "casename markercode nodewidth log recorder overloadreport voltexceptionreport cfactors "
    "showexport numallociterations defaultbasefrequency markswitches switchmarkercode "
    "daisysize marktransformers transmarkercode transmarkersize loadshapeclass earthmodel "
    "querylog markcapacitors markregulators markpvsystems markstorage capmarkercode "
    "regmarkercode pvmarkercode storemarkercode capmarkersize regmarkersize pvmarkersize "
    "storemarkersize neglectloady markfuses fusemarkercode fusemarkersize markreclosers "
    "reclosermarkercode reclosermarkersize registryupdate markrelays relaymarkercode "
    "relaymarkersize processtime totaltime steptime sampleenergymeters miniterations "
    "dssvisualizationtool keepload zmag seasonrating seasonsignal linetypes eventlogdefault "
    "longlinecorrection showreports numcpus numcores numactors activeactor cpu actorprogress "
    "parallel concatenatereports numanodes "
)
CLASSES = (
    "linecode loadshape tshape priceshape xycurve growthshape tcc_curve spectrum wiredata "
    "cndata tsdata linespacing linegeometry xfmrcode line vsource isource vccs load "
    "transformer regcontrol capacitor reactor capcontrol fault dynamicexp generator "
    "gendispatcher storage storagecontroller relay recloser fuse swtcontrol pvsystem upfc "
    "upfccontrol espvlcontrol indmach012 gicsource autotrans invcontrol expcontrol gicline "
    "gictransformer vsconverter monitor energymeter sensor "
)
PROPERTIES = {
    "vsource": (
        "bus1 basekv pu angle frequency phases mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0 "
        "scantype sequence bus2 z1 z0 z2 puz1 puz0 puz2 basemva yearly daily duty model "
        "puzideal spectrum basefreq enabled like "
    ),
    "line": (
        "bus1 bus2 linecode length phases r1 x1 r0 x0 c1 c0 rmatrix xmatrix cmatrix switch rg "
        "xg rho geometry units spacing wires earthmodel cncables tscables b1 b0 seasons "
        "ratings linetype normamps emergamps faultrate pctperm repair basefreq enabled like "
    ),
    "linecode": (
        "nphases r1 x1 r0 x0 c1 c0 units rmatrix xmatrix cmatrix basefreq normamps emergamps "
        "faultrate pctperm repair kron rg xg rho neutral b1 b0 seasons ratings linetype like "
    ),
    "linegeometry": (
        "nconds nphases cond wire x h units normamps emergamps reduce spacing wires cncable "
        "tscable cncables tscables seasons ratings linetype like "
    ),
    "linespacing": ("nconds nphases x h units like "),
    "load": (
        "phases bus1 kv kw pf model yearly daily duty growth conn kvar rneut xneut status "
        "class vminpu vmaxpu vminnorm vminemerg xfkva allocationfactor kva %mean %stddev "
        "cvrwatts cvrvars kwh kwhdays cfactor cvrcurve numcust zipv %seriesrl relweight vlowpu "
        "puxharm xrharm spectrum basefreq enabled like "
    ),
    "loadshape": (
        "npts interval mult hour mean stddev csvfile sngfile dblfile action qmult useactual "
        "pmax qmax sinterval minterval pbase qbase pmult pqcsvfile memorymapping interpolation "
        "like "
    ),
    "transformer": (
        "phases windings wdg bus conn kv kva tap %r rneut xneut buses conns kvs kvas taps xhl "
        "xht xlt xscarray thermal n m flrise hsrise %loadloss %noloadloss normhkva emerghkva "
        "sub maxtap mintap numtaps subname %imag ppm_antifloat %rs bank xfmrcode xrconst x12 "
        "x13 x23 leadlag wdgcurrents core rdcohms seasons ratings normamps emergamps faultrate "
        "pctperm repair basefreq enabled like "
    ),
    "xfmrcode": (
        "phases windings wdg conn kv kva tap %r rneut xneut conns kvs kvas taps xhl xht xlt "
        "xscarray thermal n m flrise hsrise %loadloss %noloadloss normhkva emerghkva maxtap "
        "mintap numtaps %imag ppm_antifloat %rs x12 x13 x23 rdcohms seasons ratings like "
    ),
    "autotrans": (
        "phases windings wdg bus conn kv kva tap %r rdcohms core buses conns kvs kvas taps xhx "
        "xht xxt xscarray thermal n m flrise hsrise %loadloss %noloadloss normhkva emerghkva "
        "sub maxtap mintap numtaps subname %imag ppm_antifloat %rs bank xrconst leadlag "
        "wdgcurrents normamps emergamps faultrate pctperm repair basefreq enabled like "
    ),
    "reactor": (
        "bus1 bus2 phases kvar kv conn rmatrix xmatrix parallel r x rp z1 z2 z0 z rcurve "
        "lcurve lmh normamps emergamps faultrate pctperm repair basefreq enabled like "
    ),
    "capacitor": (
        "bus1 bus2 phases kvar kv conn cmatrix cuf r xl harm numsteps states normamps "
        "emergamps faultrate pctperm repair basefreq enabled like "
    ),
    "fuse": (
        "monitoredobj monitoredterm switchedobj switchedterm fusecurve ratedcurrent delay "
        "action normal state basefreq enabled like "
    ),
    "recloser": (
        "monitoredobj monitoredterm switchedobj switchedterm numfast phasefast phasedelayed "
        "groundfast grounddelayed phasetrip groundtrip phaseinst groundinst reset shots "
        "recloseintervals delay action tdphfast tdgrfast tdphdelayed tdgrdelayed normal state "
        "basefreq enabled like "
    ),
    "relay": (
        "monitoredobj monitoredterm switchedobj switchedterm type phasecurve groundcurve "
        "phasetrip groundtrip tdphase tdground phaseinst groundinst reset shots "
        "recloseintervals delay overvoltcurve undervoltcurve kvbase 47%pickup 46baseamps "
        "46%pickup 46isqt variable overtrip undertrip breakertime action z1mag z1ang z0mag "
        "z0ang mphase mground eventlog debugtrace distreverse normal state doc_tiltanglelow "
        "doc_tiltanglehigh doc_tripsettinglow doc_tripsettinghigh doc_tripsettingmag "
        "doc_delayinner doc_phasecurveinner doc_phasetripinner doc_tdphaseinner doc_p1blocking "
        "basefreq enabled like "
    ),
    "swtcontrol": (
        "switchedobj switchedterm action lock delay normal state reset basefreq enabled like "
    ),
    "energymeter": (
        "element terminal action option kvanormal kvaemerg peakcurrent zonelist localonly mask "
        "losses linelosses xfmrlosses seqlosses 3phaselosses vbaselosses phasevoltagereport "
        "int_rate int_duration saifi saifikw saidi caidi custinterrupts basefreq enabled like "
    ),
    "generator": (
        "phases bus1 kv kw pf kvar model vminpu vmaxpu yearly daily duty dispmode dispvalue "
        "conn status class vpu maxkvar minkvar pvfactor forceon kva mva xd xdp xdpp h d "
        "usermodel userdata shaftmodel shaftdata dutystart debugtrace balanced xrdp usefuel "
        "fuelkwh %fuel %reserve refuel dynamiceq dynout spectrum basefreq enabled like "
    ),
    "pvsystem": (
        "phases bus1 kv irradiance pmpp %pmpp temperature pf conn kvar kva %cutin %cutout "
        "effcurve p-tcurve %r %x model vminpu vmaxpu balanced limitcurrent yearly daily duty "
        "tyearly tdaily tduty class usermodel userdata debugtrace varfollowinverter dutystart "
        "wattpriority pfpriority %pminnovars %pminkvarmax kvarmax kvarmaxabs kvdc kp pitol "
        "safevoltage safemode dynamiceq dynout controlmode amplimit amplimitgain spectrum "
        "basefreq enabled like "
    ),
    "storage": (
        "phases bus1 kv conn kw kvar pf kva %cutin %cutout effcurve varfollowinverter kvarmax "
        "kvarmaxabs wattpriority pfpriority %pminnovars %pminkvarmax kwrated %kwrated kwhrated "
        "kwhstored %stored %reserve state %discharge %charge %effcharge %effdischarge "
        "%idlingkw %idlingkvar %r %x model vminpu vmaxpu balanced limitcurrent yearly daily "
        "duty dispmode dischargetrigger chargetrigger timechargetrig class dynadll dynadata "
        "usermodel userdata debugtrace kvdc kp pitol safevoltage safemode dynamiceq dynout "
        "controlmode amplimit amplimitgain spectrum basefreq enabled like "
    ),
    "indmach012": (
        "phases bus1 kv kw pf conn kva h d purs puxs purr puxr puxm slip maxslip slipoption "
        "yearly daily duty debugtrace spectrum basefreq enabled like "
    ),
    "upfc": (
        "bus1 bus2 refkv pf frequency phases xs tol1 mode vpqmax losscurve vhlimit vllimit "
        "climit refkv2 kvarlimit element spectrum basefreq enabled like "
    ),
    "fault": (
        "bus1 bus2 phases r %stddev gmatrix ontime temporary minamps normamps emergamps "
        "faultrate pctperm repair basefreq enabled like "
    ),
    "growthshape": ("npts year mult csvfile sngfile dblfile like "),
}


@cache
def position(word: str, words: str) -> int | None:
    """Of the one that `word` is, or else of the first that it begins."""
    known, word = listing(words), word.lower()
    if word in known:
        return known.index(word)
    return next((at for at, full in enumerate(known) if word and full.startswith(word)), None)


@cache
def listing(words: str) -> list[str]:
    return words.split()


def full_word(word: str, words: str) -> str | None:
    at = position(word, words)
    return None if at is None else listing(words)[at]
