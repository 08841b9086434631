# orderer5 takes the place of orderer1 while an orderer is cut off. The chain must then go on
# without orderer2, which the first orderers could not have spared as well.
format: 1
system: fabric-bft
no_probe: true
steps:
  - until: {height: 3}
  - {fault: partition, nodes: orderer4}
  - {fault: join, nodes: orderer5}
  - recover: true
  - {fault: partition, nodes: orderer3}
  - {fault: leave, nodes: orderer1}
  - recover: true
  - {fault: kill, nodes: orderer2, until: {committed: true}}
