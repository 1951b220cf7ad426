package coord

var ParseTarget = parseTarget
