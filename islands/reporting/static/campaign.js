// A campaign's page has only the charts that Python has prepared.

drawFigures();
