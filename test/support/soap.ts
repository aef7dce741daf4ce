/** A service whose one operation, `say`, gives back its `word`. */
export const wsdlAt = (
  address,
) => `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/"
    xmlns:xsd="http://www.w3.org/2001/XMLSchema" xmlns:tns="urn:echo" targetNamespace="urn:echo">
  <message name="Said"><part name="word" type="xsd:string"/></message>
  <portType name="Port"><operation name="say"><input message="tns:Said"/><output message="tns:Said"/></operation></portType>
  <binding name="Binding" type="tns:Port">
    <soap:binding style="rpc" transport="http://schemas.xmlsoap.org/soap/http"/>
    <operation name="say"><soap:operation soapAction="say"/>
      <input><soap:body use="literal" namespace="urn:echo"/></input><output><soap:body use="literal" namespace="urn:echo"/></output>
    </operation>
  </binding>
  <service name="Echo"><port name="Port" binding="tns:Binding"><soap:address location="${address}"/></port></service>
</definitions>`;

export const answerSoap = (envelope) => String(envelope).replaceAll(':say', ':sayResponse');
